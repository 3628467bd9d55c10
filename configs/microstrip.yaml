# The microstrip bench of Hasar et al. (2024): a split-ring sensor on FR4.
# Edit it to match your boards, then try it with:  unfixture design PLAN
name: srr-sensor

sweep:
  start: 1.5 GHz
  stop: 2.5 GHz
  points: 1001
  if_bandwidth: 1 kHz       # narrower is quieter and slower
  power: -15 dBm
  averages: 1
  correction: factory       # factory, none or user
  analyzer: auto            # or fieldfox, pna, znb, librevna

kit:
  medium:
    type: microstrip
    height: 1.6 mm          # of the substrate
    thickness: 35 um        # of the copper
    permittivity: 4.3       # the data sheet's; refined from the sweeps
    loss_tangent: 0.025
  line:                     # the length that boards b and e have more than a
    length: 9.7 mm
    width: 3 mm             # as wide as the feed lines
  reflecting_line:          # the R-line: a wider stretch of strip
    length: 9.7 mm
    width: 10 mm
    # tolerance: {length: 0.05 mm, width: 0.05 mm, permittivity: 0.05}
  anchor: s21               # the R-line parameter taken from the model, or s11

sequence:
  reverse: true             # step d, the device turned round: less noise, more checks
  thru: false               # a thru frees the result from the R-line's model
  closing: false            # step a again at the end, to measure drift
  cross_check: []           # [trl] or [solt]: measure their standards too

# boards: {feed: 25 mm, width: 30 mm, device_length: 12 mm}    # for:  unfixture boards PLAN --out DIR

extraction:
  method: fit               # fit, joint, trace, trl, solt or one_path
  smooth: 0                 # points in the rolling average; it blunts sharp notches
  switch_terms: auto        # auto, estimate or none
