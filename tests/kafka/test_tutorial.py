"""docs/tutorial.md, typed into one shell."""

import json
import os
import re
from pathlib import Path

from sparecast.tools.broker.child import Child, free_port
from support import ROOT, SPARECAST, program

PAGE = ROOT / "docs" / "tutorial.md"
# In place of the reader, who presses Ctrl-C when the orders have come. Job 1 is the worker.
WATCH = """{} > followed.jsonl &
until [ $(wc -l < followed.jsonl) -ge $(wc -l < results/orders.jsonl) ]; do
    kill -0 %1; sleep 0.5
done
kill $!; wait $!"""


def by_id(path):
    return {record["id"]: record for record in map(json.loads, path.read_text().splitlines())}


def test_the_commands_lead_from_csv_to_orders(connection, tmp_path):
    script = "".join(re.findall(r"^```sh\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE))
    script = script.replace("127.0.0.1:9092", connection.broker)
    script = script.replace("=trial", f"={connection.prefix}")
    script = re.sub(r"^.* --follow$", lambda line: WATCH.format(line[0]), script, flags=re.M)
    frame = f"trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\ncd '{tmp_path}'\n{script}wait %1"
    environment = os.environ | {
        "PATH": f"{Path(SPARECAST).parent}{os.pathsep}{os.environ['PATH']}",
        "SPARECAST_METRICS": f"127.0.0.1:{free_port()}",
    }
    shell = Child([program("bash"), "-ec", frame], tmp_path / "shell.log", environment)
    try:
        status = shell.process.wait(600)
    finally:
        shell.stop()
    assert status == 0, shell.last_words()

    assert "No errors, 0 warnings" in shell.output()
    orders = by_id(tmp_path / "results" / "orders.jsonl")
    assert orders
    assert by_id(tmp_path / "followed.jsonl") == orders
    assert "pump-1" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "refitted.json").read_text() == (tmp_path / "bearing.json").read_text()
