"""The kits that are drawn, by the tests and by `make kicad-check`."""

FR4 = "{type: microstrip, height: 1.6 mm, thickness: 35 um, permittivity: 4.3}"
ROGERS = "{type: microstrip, height: 0.762 mm, thickness: 18 um, permittivity: 3.66, loss_tangent: 0.0037}"

KITS = {
    "fit": f"""
kit:
  medium: {FR4}
  line: {{length: 9.7 mm, width: 3 mm}}
  reflecting_line: {{length: 8.123 mm, width: 10 mm}}
sequence: {{closing: true}}
""",
    "joint": f"""
kit:
  medium: {ROGERS}
  line: {{length: 4.321 mm, width: 1.624 mm}}
  reflecting_line: {{length: 9.24 mm, width: 0.935 mm, offset_1: 1.5 mm}}
  extra_lines: [31 mm]
  reflect: {{type: open, offset: 1 mm}}
extraction: {{method: joint}}
boards: {{feed: 17.5 mm, width: 24 mm, device_length: 0.5 in}}
""",
    "one_path": f"""
kit:
  medium: {FR4}
  line: {{length: 20 mm, width: 3 mm}}
  reflecting_line: {{length: 9.7 mm, width: 7 mm}}
  thru: {{length: 2 mm}}
extraction: {{method: one_path}}
boards: {{launcher: samtec}}
""",
    "trl": """
kit:
  medium: {type: microstrip, height: 0.254 mm, permittivity: 3.5}
  line: {length: 6 mm, width: 0.55 mm}
  extra_lines: [25 mm]
extraction: {method: trl}
boards:
  launcher: {pin_length: 3 mm, pin_width: 0.9 mm, ground_length: 4 mm, ground_width: 1.5 mm, ground_offset: 2.5 mm}
""",
}
