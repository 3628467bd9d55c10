# The X-band waveguide bench of Hasar et al. (2024): a slab in WR-90.
# Edit it to match your pieces, then try it with:  unfixture design PLAN
name: x-band-slab

sweep:
  start: 8.2 GHz
  stop: 12.4 GHz
  points: 1001
  if_bandwidth: 1 kHz       # narrower is quieter and slower
  power: -15 dBm
  averages: 1
  correction: factory       # factory, none or user
  analyzer: auto            # or fieldfox, pna, znb, librevna

kit:
  medium:
    type: waveguide
    width: 22.86 mm
    height: 10.16 mm
  line:                     # an empty section
    length: 9.4 mm
  reflecting_line:          # the R-line: a 7.7 mm section, half filled with polyethylene
    length: 3.85 mm         # of the filling
    permittivity: 2.26
    loss_tangent: 0.0003
    offset_1: 3.85 mm       # the empty half, which faces port 1 in every step
    # tolerance: {length: 0.02 mm, offset: 0.02 mm, permittivity: 0.02}
  anchor: s21               # the R-line parameter taken from the model, or s11

sequence:
  reverse: true             # step d, the device turned round: less noise, more checks
  thru: false               # a thru frees the result from the R-line's model
  closing: false            # step a again at the end, to measure drift
  cross_check: []           # [trl] or [solt]: measure their standards too

extraction:
  method: fit               # fit, joint, trace, trl or solt
  smooth: 0                 # points in the rolling average; it blunts sharp notches
  switch_terms: auto        # auto, estimate or none

# For the permittivity of a plain slab that fills the guide:
# sample: {length: 2 mm, offset_1: 0 mm, offset_2: 0 mm}
