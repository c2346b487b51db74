import json
import sys

from model import simulate

for line in sys.stdin:
    print(json.dumps(simulate(**json.loads(line))), flush=True)
