# A coaxial bench: a 50 ohm air line, and a 25 ohm one (a Beatty standard) as the R-line.
# Edit it to match your pieces, then try it with:  unfixture design PLAN
name: coax-device

sweep:
  start: 1 GHz
  stop: 4 GHz
  points: 1001
  if_bandwidth: 1 kHz       # narrower is quieter and slower
  power: -15 dBm
  averages: 1
  correction: factory       # factory, none or user
  analyzer: auto            # or fieldfox, pna, znb, librevna

kit:
  medium:
    type: tem               # coax, or any line of about this effective permittivity
    permittivity: 1
  line:
    length: 30 mm
    impedance: 50 ohm
  reflecting_line:
    length: 30 mm
    impedance: 25 ohm
    # Or, in place of both, its simulated or measured S-parameters:
    # file: r_line.s2p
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
