"""The guided measurement."""

import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from unfixture.api.arguments import as_names
from unfixture.api.session import AnyOperator, Session
from unfixture.bench.protocols import Connection
from unfixture.bench.slots import missing_slots
from unfixture.engine.design import kit_warnings
from unfixture.engine.options import Options, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import stored_plan
from unfixture.errors import DEFAULT_DEVICE
from unfixture.formats.files import PathLike, as_path, sha256
from unfixture.kit.connections import connection
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.load import plan_files
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run, create_run, locked_run, require_unused
from unfixture.runs.journal import Device, Start
from unfixture.runs.names import check_device_names
from unfixture.runs.reuse import age, copy_standards, require_same_instrument, require_same_settings
from unfixture.version import VERSION


def measure(
    plan: Plan | PathLike,
    resource: str,
    out: PathLike,
    operator: AnyOperator = None,
    *,
    devices: Sequence[str] = (),
    standards: PathLike | None = None,
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    report: bool = True,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
    fixtures: bool = False,
) -> Results:
    """Measure into the new run folder `out`, and extract.

    `resource` is a VISA resource, "folder:DIR" or "sim". Only the simulator runs without an `operator`.
    `standards` is an earlier run whose standards are copied in.
    """
    options, folder = Options(method, smooth, switch_terms, accept, report, fixtures), as_path(out, "out")
    plan, names = options.applied_to(plan), as_names(devices, "devices") or [DEFAULT_DEVICE]
    check_device_names(names)
    require_unused(folder)
    earlier, steps = None if standards is None else Run(as_path(standards, "standards")), planned_steps(plan)
    copies, copied_files = (
        copy_standards(earlier, [s for s in steps if connection(s).is_standard]) if earlier else ([], {})
    )

    with ExitStack() as stack:
        session = Session(stack, plan, Connection(resource, visa_library, timeout_s), operator, names, folder, earlier)
        instrument, settings = session.open(), session.configure()
        if earlier:
            cure = "Use its instrument and sweep, or leave out --standards."
            require_same_instrument(earlier, instrument, cure)
            require_same_settings(earlier, settings, cure)
        files = plan_files(plan)
        start = Start(
            run_id=uuid.uuid4().hex,
            software=f"unfixture {VERSION}",
            resource=session.resource,
            instrument=instrument,
            settings=settings,
            files={name: sha256(data) for name, data in files.items()},
        )
        create_run(folder, files | copied_files, [start, *(Device(name=name) for name in names), *copies])
        run = stack.enter_context(locked_run(folder))
        plan = stored_plan(run)

        session.greet(instrument, len(missing_slots(steps, run)))
        if copies:
            oldest = min(copies, key=lambda take: take.time)
            session.operator.notify(
                f"Reusing {', '.join(take.step for take in copies)} from {Path(standards or '')}, measured "
                f"{age(oldest, start.time)} ago. The cables must not have moved since step {oldest.step}."
            )
        for warning in kit_warnings(plan):
            session.operator.notify(f"Warning: {warning} 'unfixture design' proposes other lengths.")
        return session.complete(run, plan, options, lambda: session.analyzer)
