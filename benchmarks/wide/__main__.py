import sys

from benchmarks.wide import SCENES, measure

for scene in SCENES:
    if any(word in scene.title for word in sys.argv[1:] or [""]):
        print(measure(False, [scene], every_case=True), flush=True)
