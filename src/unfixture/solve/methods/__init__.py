"""The table of methods. Nothing outside this package asks for one by name."""

from unfixture.kit import needs
from unfixture.solve.methods.joint import by_least_squares
from unfixture.solve.methods.solt import by_solt
from unfixture.solve.methods.trace import by_trace
from unfixture.solve.methods.trl import by_trl
from unfixture.solve.solution import Method

METHODS = {
    "fit": Method(needs.R_LINE_KIT, by_least_squares),
    "trace": Method(needs.R_LINE_KIT, by_trace),
    "trl": Method(needs.TRL_KIT, by_trl),
    "solt": Method(needs.COAX_KIT, by_solt),
    "joint": Method(needs.EVERY_STANDARD, by_least_squares),
    "one_path": Method(needs.ONE_PATH_KIT, by_least_squares),
}
