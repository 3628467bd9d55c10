# A microstrip sensor on a NanoVNA or LiteVNA, which read only S11 and S21.
# The kit is the paper's, with a thru and a plain line added: seven sweeps in all.
# Edit it to match your boards, then try it with:  unfixture design PLAN
name: nanovna-sensor

sweep:
  start: 1.5 GHz            # a NanoVNA-H or -H4 ends at 1.5 GHz: lower the band, and lengthen the kit
  stop: 2.5 GHz
  points: 401
  if_bandwidth: 1 kHz       # a unit that cannot set these two says what it used
  power: -15 dBm
  averages: 4               # one path magnifies noise more than two do
  correction: none          # the unit's own calibration is not used
  analyzer: nanovna         # or fieldfox, for one without option 211

kit:
  medium:
    type: microstrip
    height: 1.6 mm          # of the substrate
    thickness: 35 um        # of the copper
    permittivity: 4.3       # the data sheet's; refined from the sweeps
    loss_tangent: 0.025
  line:                     # the length that boards line, b and e have more than thru and a
    length: 9.7 mm
    width: 3 mm             # as wide as the feed lines
  reflecting_line:          # the R-line: a wider stretch of strip
    length: 9.7 mm
    width: 10 mm

sequence:
  reverse: true             # step d; without it the device is taken as symmetric and reciprocal
  closing: false            # step a again at the end, to measure drift

extraction:
  method: one_path
  smooth: 0                 # points in the rolling average; it blunts sharp notches
