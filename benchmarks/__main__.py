"""python -m benchmarks: prints the tables of docs/benchmarks.md."""

from benchmarks import accuracy, speed

for title, table in {
    "Accuracy": accuracy.table,
    "Extraction": speed.extraction,
    "Reading a sweep": speed.reading,
    "Fetching a sweep": speed.fetching,
    "Starting": speed.starting,
}.items():
    print(f"\n## {title}\n")
    for row in table():
        print(row, flush=True)
