"""Palmer's wet and dry spells, under the rules of Wells et al. (2004)."""

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import inlined, jit

TOLERANCE = 1e-5
# Rows of the monthly tracks: X1, X2, X3, Pe and the settled index.
WET, DRY, SPELL, ENDED, SETTLED = range(5)


@inlined
def next_state(
    anomaly: float,
    lines: tuple[float, float, float, float],
    x1: float,
    x2: float,
    x3: float,
    v: float,
    ended: float,
) -> tuple[float, float, float, float, float]:
    """X1, X2, X3, V and Pe after a month whose scaled Z is `anomaly`, which must not be NaN.

    `lines` is (dry m, dry b, wet m, wet b). Each choice is between values already at hand, so
    that a loop over cells or scenarios runs in vector lanes.
    """
    dry_m, dry_b, wet_m, wet_b = lines[0], lines[1], lines[2], lines[3]
    dry_q, wet_q = 1 / (dry_m + dry_b), 1 / (wet_m + wet_b)
    mixed_p = wet_b / (dry_m + wet_b)  # as in the reference program
    x1 = max(0.0, wet_b * wet_q * x1 + wet_q * anomaly)
    x2 = min(0.0, mixed_p * x2 + dry_q * anomaly)

    # An established spell goes on, abates or ends.
    sign, m, b, q = (1.0, wet_m, wet_b, wet_q) if x3 > 0 else (-1.0, dry_m, dry_b, dry_q)
    effective = anomaly - sign * m / 2 + sign * min(sign * v + TOLERANCE, 0.0)
    to_end = sign * (m + b) / 2 - b * x3 + (0.0 if ended == 100 else v)
    chance = 100 * effective / to_end
    goes_on = (x3 != 0) & (sign * effective >= 0)
    abates = (x3 != 0) & (sign * effective < 0)
    ends = abates & (chance >= 100 - TOLERANCE)
    x1, x2 = (0.0, 0.0) if goes_on else (x1, x2)
    x3 = 0.0 if ends | (x3 == 0) else b * q * x3 + q * anomaly
    v, ended = (effective, chance) if abates else (0.0, 0.0)
    v, ended = (0.0, 100.0) if ends else (v, ended)

    # With none under way, a new one may be established.
    x1, x3 = (0.0, x1) if (x3 == 0) & (x1 >= 0.5) else (x1, x3)
    x2, x3 = (0.0, x2) if (x3 == 0) & (x2 <= -0.5) else (x2, x3)
    return x1, x2, x3, v, ended


@jit
def run_spells(
    z: Array, lines: Array, dry_factor: float, wet_factor: float, state: Array, tracks: Array
) -> float:
    """Fill `tracks` from gap-free Z, and return the last V.

    `lines` is (dry m, dry b, wet m, wet b), and `state` the starting (X1, X2, X3, V, Pe).
    """
    dry_m, dry_b, wet_m, wet_b = lines[0], lines[1], lines[2], lines[3]
    dry_q, wet_q = 1 / (dry_m + dry_b), 1 / (wet_m + wet_b)
    dry_p, wet_p = dry_b * dry_q, wet_b * wet_q
    mixed_p = wet_b / (dry_m + wet_b)  # as in the reference program
    x1, x2, x3, v, ended = state[0], state[1], state[2], state[3], state[4]
    first_open = 0
    for t in range(z.size):
        anomaly = min(z[t], 0.0) * dry_factor + max(z[t], 0.0) * wet_factor
        x1 = max(0.0, wet_p * x1 + wet_q * anomaly)
        x2 = min(0.0, mixed_p * x2 + dry_q * anomaly)
        if x3 == 0:
            v, ended = 0.0, 0.0
        else:
            if x3 > 0:
                sign, m, b, p, q = 1.0, wet_m, wet_b, wet_p, wet_q
            else:
                sign, m, b, p, q = -1.0, dry_m, dry_b, dry_p, dry_q
            old_v, old_x3 = v, x3
            x3 = p * x3 + q * anomaly
            v = anomaly - sign * m / 2 + sign * min(sign * old_v + TOLERANCE, 0.0)
            if sign * v >= 0:
                v, ended, x1, x2 = 0.0, 0.0, 0.0, 0.0
                first_open = t + 1
            else:
                to_end = sign * (m + b) / 2 - b * old_x3
                ended = 100 * v / (to_end if ended == 100 else to_end + old_v)
                if ended >= 100 - TOLERANCE:
                    ended, x3, v = 100.0, 0.0, 0.0
        index = x3
        if x3 == 0 and (x1 >= 0.5 or x2 <= -0.5 or x1 == 0 or x2 == 0):
            if x1 >= 0.5:
                index, x3, x1 = x1, x1, 0.0
            elif x2 <= -0.5:
                index, x3, x2 = x2, x2, 0.0
            else:
                index = x1 + x2
            chosen = index
            for back in range(t - 1, first_open - 1, -1):
                track = WET if chosen > 0 else DRY
                chosen = tracks[track, back]
                if abs(chosen) <= TOLERANCE:
                    chosen = tracks[WET + DRY - track, back]
                tracks[SETTLED, back] = chosen
            first_open = t + 1
        tracks[WET, t], tracks[DRY, t], tracks[SPELL, t] = x1, x2, x3
        tracks[ENDED, t], tracks[SETTLED, t] = ended, index
    return float(v)


@jit
def modified_index(x1: float, x2: float, x3: float, ended: float) -> float:
    """The PMDI, which blends a spell with its opposite by the chance that it has ended."""
    if x3 == 0:
        return x1 if x1 > -x2 + TOLERANCE else x2
    if not TOLERANCE < ended < 100 - TOLERANCE:
        return x3
    return (1 - ended / 100) * x3 + ended / 100 * (x1 if x3 < 0 else x2)
