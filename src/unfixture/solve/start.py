"""Closed-form values of every unknown of the fit, for any set of standards. They are exact without noise.

1. Standards that differ by line give each fixture but for a scale, as eigenvectors.
2. De-embedded with those, every standard shows S11, S22 and S21, each times one unknown factor.
3. A thru or the anchor gives the factor of S21 and the product of the other two. What reflects gives their
   ratio, and the model their common sign.
"""

from collections.abc import Collection

import numpy as np

from unfixture.kit.connections import LINE, R_LINE, REFLECT, THRU, connection, is_plain, steps_of
from unfixture.kit.model import KitModel
from unfixture.solve.lines import families, line_pairs, measured_exponent, with_determinant_of
from unfixture.solve.terms import DEVICE, Values, deembed, rescaled, terms_of, with_switch_terms
from unfixture.solve.three_sweeps import apparent_s21, fixtures_of, solve_standards
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, power
from unfixture.twoport.switch import remove_switch_terms, switch_terms_from_reciprocity


def through_standards(steps: Collection[str]) -> list[str]:
    return [step for step in steps if connection(step).is_standard and connection(step).transmits]


def plane_standard(steps: Collection[str]) -> str | None:
    """The step that measures where the reference planes lie: a thru, or a line that is known from other steps."""
    known = {THRU, *(pair.line for pair in line_pairs(steps))}
    plain = [step for step in steps if known.issuperset(connection(step).pieces)]
    return min(plain, key=lambda step: len(connection(step).lines), default=None)


def starting_values(sweeps: Sweeps, kit: KitModel, estimate_switch_terms: bool = False) -> Values:
    if estimate_switch_terms:
        terms = switch_terms_from_reciprocity([sweeps[step] for step in through_standards(sweeps)], "a" not in sweeps)
        return with_switch_terms(starting_values(remove_switch_terms(sweeps, terms), kit), terms)
    standards = {step: sweep for step, sweep in sweeps.items() if connection(step).is_standard}
    if standards.keys() - {"thru"} == set(steps_of("r_line")):
        values = _from_three_sweeps(standards, kit)
    else:
        values = _unscaled_fixtures(standards, kit)
        seen = {step: deembed(sweep, values) for step, sweep in standards.items()}
        values = _scaled(values | _lines(seen, kit), seen, kit)
    if "c" in sweeps:
        device = deembed(sweeps["c"], values)
        if "d" in sweeps:
            device = device.mean_with(deembed(sweeps["d"], values).turned())
        values.update(zip(DEVICE, device, strict=True))
    return values


def plain_transmission(pieces: Collection[str], values: Values, kit: KitModel) -> Array:
    """Of the plain ones among the pieces. A thru of some length is that share of the first line."""
    product = np.ones_like(kit.asymmetry)
    for piece in filter(is_plain, pieces):
        if piece != THRU:
            product = product * values[piece]
        elif kit.lengths[THRU]:
            product = product * np.exp(-kit.lengths[THRU] * measured_exponent(values[LINE], kit.line_exponent))
    return product


def _from_three_sweeps(sweeps: Sweeps, kit: KitModel) -> Values:
    """The commonest kit has a quicker start of its own."""
    standards = solve_standards(sweeps, kit)
    values = fixtures_of(standards) | {LINE: standards.line, "r11": standards.r_line.m11, "r21": standards.r_line.m21}
    if "thru" not in sweeps:
        return values
    factor = apparent_s21(deembed(sweeps["thru"], values)) / plain_transmission([THRU], values, kit)
    return rescaled(values, factor, factor, factor) | {name: values[name] / factor for name in ("r11", "r21")}


def _unscaled_fixtures(sweeps: Sweeps, kit: KitModel) -> Values:
    first, *others = through_standards(sweeps)
    matrices = {first: cascade_matrix(sweeps[first])}
    matrices |= {step: with_determinant_of(matrices[first], sweeps[step]) for step in others}
    x, y_inverse = (_eigenvectors(*_weighted_ratios(matrices, kit, port)) for port in (1, 2))
    return terms_of(x, y_inverse.inverse())


def _weighted_ratios(matrices: Sweeps, kit: KitModel, port: int) -> tuple[Array, Array, Array]:
    """Mi Mj⁻¹ = X L X⁻¹ at port 1, and Mj⁻¹ Mi = Y⁻¹ L Y at port 2, summed over all pairs.

    Each pair is weighted by the conjugate of its modelled P − 1/P. The best-conditioned pairs so lead at each point,
    and the first eigenvalue is the positive one. The sum has no trace: its entries are 11, 12 and 21.
    """
    total = np.zeros((3, kit.asymmetry.size), dtype=complex)
    for family in families(matrices, port):
        weights = {step: np.exp(-kit.exponent(line).conj()) if line else 1 for step, line in family.items()}
        first, second = (
            Matrix(
                *np.sum([matrices[step].times(np.asarray(weight**sign)) for step, weight in weights.items()], axis=0)
            )
            for sign in (1, -1)
        )
        adjugate = Matrix(second.m22, -second.m12, -second.m21, second.m11)
        ratio = first @ adjugate if port == 1 else adjugate @ first
        total += np.array([(ratio.m11 - ratio.m22) / 2, ratio.m12, ratio.m21])
    f, g, h = total / next(iter(matrices.values())).det()
    return f, g, h


def _eigenvectors(f: Array, g: Array, h: Array) -> Matrix:
    """Of [[f, g], [h, −f]], as columns. Each has two forms, either of which can vanish."""
    root = np.sqrt(f * f + g * h)
    plus, minus = f + root, f - root
    usual = power(plus) >= power(minus)
    return Matrix(
        np.where(usual, plus, g), np.where(usual, g, minus), np.where(usual, h, -minus), np.where(usual, -plus, h)
    )


def _lines(seen: Sweeps, kit: KitModel) -> Values:
    """The first line comes first, since a thru of some length is derived from it."""
    found: Values = {}
    pairs = line_pairs(seen)
    for line in sorted({pair.line for pair in pairs}):
        estimates = []
        for pair in (pair for pair in pairs if pair.line == line):
            ratio = seen[pair.step].m21 / seen[pair.base].m21
            base = connection(pair.base).pieces
            if line == LINE and THRU in base and kit.lengths[THRU]:
                estimates.append(np.exp(-measured_exponent(ratio, pair.exponent(kit)) / (1 - kit.lengths[THRU])))
            else:
                estimates.append(ratio * plain_transmission(base, found, kit))
        found[line] = np.asarray(sum(estimates) / len(estimates))
    return found


def _scaled(values: Values, seen: Sweeps, kit: KitModel) -> Values:
    """A reflect is taken to be the same at both ports. Without one, the R-line's asymmetry is the model's."""
    through, planes = through_standards(seen), plane_standard(seen)
    by_piece = {piece: _bare(piece, seen, values, kit) for piece in (R_LINE, REFLECT)}
    bare = {piece: s for piece, s in by_piece.items() if s}
    if planes:
        forward = seen[planes].m21 / plain_transmission(connection(planes).pieces, values, kit)
    else:
        forward = bare[R_LINE].m21 / kit.transmission
    product = forward * forward * sum(seen[step].m12 / seen[step].m21 for step in through) / len(through)
    symmetric = bare.get(REFLECT) or bare[R_LINE]
    port1 = np.sqrt(product * symmetric.m11 / symmetric.m22)

    models = {REFLECT: kit.reflect}
    if R_LINE in bare:
        values["r21"] = bare[R_LINE].m21 / forward
        models[R_LINE] = kit.reflection / kit.transmission * values["r21"]
    agreement = sum((s.m11 / port1 * models[piece].conj()).real for piece, s in bare.items())
    port1 = np.where(agreement < 0, -port1, port1)
    port2 = product / port1
    for piece, s in bare.items():
        values["r11" if piece == R_LINE else REFLECT] = s.m11 / port1
    if len(bare) > 1:
        values["r22"] = bare[R_LINE].m22 / port2 * kit.asymmetry
    if not planes and kit.anchor == "s11":
        factor = values["r11"] / kit.reflection
        port1, port2, forward = port1 * factor, port2 * factor, forward * factor
        values |= {name: values[name] / factor for name in ("r11", "r22", "r21", REFLECT) if name in values}
    for step in through:  # a line that stands alone, without a thru
        values |= {line: seen[step].m21 / forward for line in connection(step).lines if line not in values}
    return rescaled(values, port1, port2, forward)


def _bare(piece: str, seen: Sweeps, values: Values, kit: KitModel) -> Matrix | None:
    """The mean over the steps that hold this piece between plain ones, without those and without its asymmetry."""
    found = []
    for step, s in seen.items():
        (before, _), (after, _) = (connection(step).split(port) for port in (1, 2))
        if connection(step).pieces == (*before, piece, *after[::-1]):
            port1, port2 = (1 / plain_transmission(side, values, kit) if side else 1 for side in (before, after))
            found.append([s.m11 * port1**2, s.m21 * port1 * port2, s.m22 * port2**2])
    if not found:
        return None
    s11, s21, s22 = np.mean(found, axis=0)
    return Matrix(s11, s21, s21, s22 / kit.asymmetry if piece == R_LINE else s22)
