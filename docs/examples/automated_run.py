"""Measure three samples against one set of standards, with a switch matrix making the connections.

The simulator stands in for both the FieldFox and the matrix. Usage: python automated_run.py PLAN RUN
"""

import sys

import pyvisa

import unfixture

SAMPLES = ["air", "ethanol", "water"]


class SwitchMatrix(unfixture.Operator):
    def __init__(self, resource: str) -> None:
        self.resource = resource

    def connect(self, prompt: unfixture.Prompt) -> None:
        sample = SAMPLES.index(prompt.device) if prompt.device else 0
        with pyvisa.ResourceManager("@py").open_resource(self.resource, read_termination="\n") as matrix:
            assert isinstance(matrix, pyvisa.resources.MessageBasedResource)
            matrix.query(f'SIM:CONN "{prompt.step}",{sample};*OPC?')

    def notify(self, message: str) -> None:
        print(message, file=sys.stderr)


def main(plan_file: str, run: str) -> int:
    try:
        plan = unfixture.load_plan(plan_file)
        with unfixture.simulate(plan) as fieldfox:
            results = unfixture.measure(plan, fieldfox.resource, run, SwitchMatrix(fieldfox.resource), devices=SAMPLES)
    except unfixture.UnfixtureError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    for name, result in results.items():
        for resonance in result.resonances:
            print(f"{name}: {resonance.frequency_hz / 1e9:.4f} GHz, Q {resonance.loaded_q:.0f}")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
