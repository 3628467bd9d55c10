"""python -m benchmarks: prints the tables that docs/benchmarks.md is taken from."""

from benchmarks import accuracy, commands, coverage, monitoring, resonances, speed, whole_plans

for title, table in {
    "Accuracy": accuracy.table,
    "Intervals": coverage.table,
    "Whole plans": whole_plans.table,
    "Whole commands": commands.table,
    "Extraction": speed.extraction,
    "Several lines": speed.multiline,
    "Resonances": resonances.table,
    "A log over time": monitoring.table,
    "Reading a sweep": speed.reading,
    "Fetching a sweep": speed.fetching,
}.items():
    print(f"\n## {title}\n")
    for row in table():
        print(row, flush=True)
