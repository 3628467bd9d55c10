"""Closed-form values of every unknown of the fit, for any set of standards. They are exact without noise.

1. Standards that differ by line give each fixture but for a scale, as eigenvectors.
2. De-embedded with those, every standard shows an apparent S11, S22 and S21: each is the true one times an unknown
   factor, which is the same for all standards. These factors are called port1, port2 and forward.
3. A thru or the anchor gives the factor of S21 and the product of the other two. What reflects gives their
   ratio, and the model their common sign.

The commonest kit, of a, b, e and perhaps a thru, has a quicker start in three_sweeps.py. Forward sweeps have
theirs in forward.py.
"""

from collections.abc import Collection

import numpy as np

from unfixture.kit.connections import LINE, R_LINE, REFLECT, THRU, connection, is_plain, steps_of
from unfixture.kit.model import KitModel
from unfixture.solve.forward import forward_start
from unfixture.solve.lines import LinePair, families, line_pairs, measured_exponent, with_determinant_of
from unfixture.solve.terms import DEVICE, Values, deembed, rescaled, terms_of, with_switch_terms
from unfixture.solve.three_sweeps import apparent_s21, fixtures_of, solve_standards
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, power
from unfixture.twoport.switch import remove_switch_terms, switch_terms_from_reciprocity


def standards_among(sweeps: Sweeps) -> Sweeps:
    return {step: sweep for step, sweep in sweeps.items() if connection(step).is_standard}


def through_standards(steps: Collection[str]) -> list[str]:
    """Return the steps that are standards and transmit."""
    return [step for step in steps if connection(step).is_standard and connection(step).transmits]


def plane_standard(steps: Collection[str]) -> str | None:
    """Return the step that measures where the reference planes lie: a thru, or else a line that other steps measure."""
    known_pieces = {THRU, *(pair.line for pair in line_pairs(steps))}
    known_steps = [step for step in steps if known_pieces.issuperset(connection(step).pieces)]
    return min(known_steps, key=lambda step: len(connection(step).lines), default=None)


def starting_values(sweeps: Sweeps, kit: KitModel, estimate_switch_terms: bool = False) -> Values:
    """Return a value of every unknown that these sweeps hold. Which ones are present tells the fit what to fit."""
    if kit.forward_only:
        return forward_start(sweeps, kit)
    if estimate_switch_terms:
        transmitting = [sweeps[step] for step in through_standards(sweeps)]
        switch_terms = switch_terms_from_reciprocity(transmitting, all_plain="a" not in sweeps)
        values = starting_values(remove_switch_terms(sweeps, switch_terms), kit)
        return with_switch_terms(values, switch_terms)

    standards = standards_among(sweeps)
    if standards.keys() - {"thru"} == set(steps_of("r_line")):
        values = _from_three_sweeps(standards, kit)
    else:
        values = _from_any_standards(standards, kit)
    if "c" in sweeps:
        device = deembed(sweeps["c"], values)
        if "d" in sweeps:
            device = device.mean_with(deembed(sweeps["d"], values).turned())
        values.update(zip(DEVICE, device, strict=True))
    return values


def plain_transmission(pieces: Collection[str], values: Values, kit: KitModel) -> Array:
    """Return the joint S21 of the plain pieces among these. A thru of some length is that share of the first line."""
    transmission = np.ones_like(kit.asymmetry)
    for piece in filter(is_plain, pieces):
        if piece != THRU:
            transmission = transmission * values[piece]
        elif kit.lengths[THRU]:
            line_exponent = measured_exponent(values[LINE], kit.line_exponent)
            transmission = transmission * np.exp(-kit.lengths[THRU] * line_exponent)
    return transmission


def _from_three_sweeps(sweeps: Sweeps, kit: KitModel) -> Values:
    standards = solve_standards(sweeps, kit)
    values = fixtures_of(standards) | {LINE: standards.line, "r11": standards.r_line.m11, "r21": standards.r_line.m21}
    if "thru" not in sweeps:
        return values
    anchor_error = apparent_s21(deembed(sweeps["thru"], values)) / plain_transmission([THRU], values, kit)
    values = rescaled(values, anchor_error, anchor_error, anchor_error)
    return values | {name: values[name] / anchor_error for name in ("r11", "r21")}


def _from_any_standards(sweeps: Sweeps, kit: KitModel) -> Values:
    unscaled = _unscaled_fixtures(sweeps, kit)
    apparent = {step: deembed(sweep, unscaled) for step, sweep in sweeps.items()}
    return _with_scales_settled(unscaled | _line_transmissions(apparent, kit), apparent, kit)


def _unscaled_fixtures(sweeps: Sweeps, kit: KitModel) -> Values:
    first, *others = through_standards(sweeps)
    matrices = {first: cascade_matrix(sweeps[first])}
    for step in others:
        matrices[step] = with_determinant_of(matrices[first], sweeps[step])
    x = _eigenvectors(*_weighted_ratios(matrices, kit, port=1))
    y_inverse = _eigenvectors(*_weighted_ratios(matrices, kit, port=2))
    return terms_of(x, y_inverse.inverse())


def _weighted_ratios(matrices: Sweeps, kit: KitModel, port: int) -> tuple[Array, Array, Array]:
    """Sum Mi Mj⁻¹ = X L X⁻¹ of (9) over all pairs for port 1, or Mj⁻¹ Mi = Y⁻¹ L Y for port 2.

    Each pair is weighted by the conjugate of its modelled P − 1/P. The best-conditioned pairs so lead at each point,
    and the first eigenvalue is the positive one. The sum has no trace, so its entries 11, 12 and 21 are returned.
    """
    total = np.zeros((3, kit.points), dtype=complex)
    for family in families(matrices, port):
        # The product of these two sums holds every pair, with work that grows only as the number of standards.
        weighted = []
        inversely_weighted = []
        for step, plain_pieces in family.items():
            if plain_pieces:
                weight = np.exp(-kit.exponent(plain_pieces).conj())
                weighted.append(matrices[step].times(weight))
                inversely_weighted.append(matrices[step].times(weight**-1))
            else:
                weighted.append(matrices[step])
                inversely_weighted.append(matrices[step])
        numerator = Matrix(*np.sum(weighted, axis=0))
        adjugate = Matrix(*np.sum(inversely_weighted, axis=0)).adjugate()
        ratio = numerator @ adjugate if port == 1 else adjugate @ numerator
        total += np.array([(ratio.m11 - ratio.m22) / 2, ratio.m12, ratio.m21])
    # All the matrices share one determinant, and dividing by it turns their adjugates into inverses.
    determinant = next(iter(matrices.values())).det()
    m11, m12, m21 = total / determinant
    return m11, m12, m21


def _eigenvectors(m11: Array, m12: Array, m21: Array) -> Matrix:
    """Return the eigenvectors of [[m11, m12], [m21, −m11]] as columns, that of the positive eigenvalue first."""
    eigenvalue = np.sqrt(m11 * m11 + m12 * m21)
    plus = m11 + eigenvalue
    minus = m11 - eigenvalue
    # The vectors have two forms, either of which can vanish. Each point takes the larger.
    from_plus = Matrix(plus, m12, m21, -plus)
    from_minus = Matrix(m12, minus, -minus, m21)
    plus_is_larger = power(plus) >= power(minus)
    return Matrix(*(np.where(plus_is_larger, *forms) for forms in zip(from_plus, from_minus, strict=True)))


def _line_transmissions(apparent: Sweeps, kit: KitModel) -> Values:
    """Return each line's S21, as the mean over the pairs that show it."""
    lines: Values = {}
    pairs = line_pairs(apparent)
    # Sorting puts the first line first, and the others need it for a thru of some length.
    for line in sorted({pair.line for pair in pairs}):
        estimates = [_line_from_pair(pair, apparent, lines, kit) for pair in pairs if pair.line == line]
        lines[line] = np.asarray(sum(estimates) / len(estimates))
    return lines


def _line_from_pair(pair: LinePair, apparent: Sweeps, known_lines: Values, kit: KitModel) -> Array:
    ratio = apparent[pair.step].m21 / apparent[pair.base].m21  # The unknown factor cancels.
    base_pieces = connection(pair.base).pieces
    thru_share = kit.lengths[THRU]
    if pair.line == LINE and THRU in base_pieces and thru_share:
        # The thru is a share of this very line, so the pair shows only the rest of it.
        return np.asarray(np.exp(-measured_exponent(ratio, pair.exponent(kit)) / (1 - thru_share)))
    return np.asarray(ratio * plain_transmission(base_pieces, known_lines, kit))


def _with_scales_settled(unscaled: Values, apparent: Sweeps, kit: KitModel) -> Values:
    """Find the three factors, put them into the fixtures' terms, and add the standards that they reveal."""
    values = dict(unscaled)
    transmitting = through_standards(apparent)
    planes = plane_standard(apparent)
    r_line = _bare(R_LINE, apparent, values, kit)
    reflect = _bare(REFLECT, apparent, values, kit)

    if planes:
        forward = apparent[planes].m21 / plain_transmission(connection(planes).pieces, values, kit)
    else:
        assert r_line
        forward = r_line.m21 / kit.transmission

    # The standards are reciprocal, so S12/S21 appears as port1·port2/forward².
    sum_of_ratios = sum(apparent[step].m12 / apparent[step].m21 for step in transmitting)
    port_product = forward * forward * sum_of_ratios / len(transmitting)
    # A reflect is taken to be the same at both ports. Without one, the R-line's asymmetry is the model's.
    symmetric = reflect or r_line
    assert symmetric
    port1 = np.sqrt(port_product * symmetric.m11 / symmetric.m22)

    # The root's sign is the one with which the reflections agree with their models. The stronger one counts for more.
    agreement = np.zeros(kit.points)
    if r_line:
        values["r21"] = r_line.m21 / forward
        expected_r11 = kit.reflection / kit.transmission * values["r21"]
        agreement += (r_line.m11 / port1 * expected_r11.conj()).real
    if reflect:
        agreement += (reflect.m11 / port1 * kit.reflect.conj()).real
    port1 = np.where(agreement < 0, -port1, port1)
    port2 = port_product / port1

    if r_line:
        values["r11"] = r_line.m11 / port1
    if reflect:
        values[REFLECT] = reflect.m11 / port1
    if r_line and reflect:
        values["r22"] = r_line.m22 / port2 * kit.asymmetry

    if not planes and kit.anchor == "s11":
        # So far the R-line's S21 has been the anchor.
        factor = values["r11"] / kit.reflection
        port1 = port1 * factor
        port2 = port2 * factor
        forward = forward * factor
        values |= {name: values[name] / factor for name in ("r11", "r22", "r21", REFLECT) if name in values}

    # A line that was measured alone and without a thru is in no pair, so only now is it known.
    for step in transmitting:
        for line in connection(step).lines:
            if line not in values:
                values[line] = apparent[step].m21 / forward
    return rescaled(values, port1, port2, forward)


def _bare(piece: str, apparent: Sweeps, values: Values, kit: KitModel) -> Matrix | None:
    """Return a piece's apparent S-parameters, as the mean over the steps that hold it, or None if none does.

    The plain pieces beside it are taken off. So is the R-line's modelled asymmetry, which leaves it symmetric.
    """
    estimates = []
    for step, s in apparent.items():
        row = connection(step)
        before, _ = row.split(1)
        after, _ = row.split(2)
        if row.pieces == (*before, piece, *reversed(after)):
            port1 = 1 / plain_transmission(before, values, kit) if before else 1
            port2 = 1 / plain_transmission(after, values, kit) if after else 1
            estimates.append([s.m11 * port1**2, s.m21 * port1 * port2, s.m22 * port2**2])
    if not estimates:
        return None
    s11, s21, s22 = np.mean(estimates, axis=0)
    if piece == R_LINE:
        s22 = s22 / kit.asymmetry
    return Matrix(s11, s21, s21, s22)
