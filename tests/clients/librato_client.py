"""Uses librato-metrics against Calor. Arguments: HOST:PORT TOKEN."""

import sys
import unittest

import librato
from librato.aggregator import Aggregator

check = unittest.TestCase()
START = 1_421_530_140


def connect(token):
    return librato.connect("someone@example.com", token, hostname=sys.argv[1], protocol="http")


def streams(name, **options):
    found = api.get_tagged(name, start_time=START, duration=600, **options)["series"]
    return [(stream["tags"], [point["value"] for point in stream["measurements"]]) for stream in found]


check.assertRaises(librato.exceptions.Unauthorized, connect("wrong").list_metrics)
api = connect(sys.argv[2])
api.submit("cpu", 4.5, tags={"region": "us-west"}, time=START)
with api.new_queue() as queue:
    for second in range(400):
        queue.add("cpu", second, tags={"region": "us-east"}, time=START + second)
    for index in range(120):
        queue.add(f"many.{index}", 1, tags={"region": "eu"}, time=START)
west = [({"region": "us-west"}, [4.5])]
check.assertEqual(streams("cpu", tags={"region": ["*west", "eu"]}), west)
check.assertEqual(streams("cpu", tags_search="region=!us-east"), west)
options = {"group_by": ["*"], "group_by_function": "sum", "summary_function": "sum"}
check.assertEqual(streams("cpu", resolution=604_800, **options), [({}, [4.5 + 399 * 400 / 2])])

summaries = Aggregator(api, tags={"region": "eu"}, measure_time=START)
for value in (1, 2, 6):
    summaries.add_tagged("latency", value)
summaries.submit()
check.assertEqual(streams("latency", summary_function="max"), [({"region": "eu"}, [6])])
check.assertEqual(streams("latency"), [({"region": "eu"}, [3])])

for value in (7, 8):
    api.submit("legacy", value, type="counter", source="db1", measure_time=START + value)
counter = api.get("legacy", count=1, resolution=1)
check.assertEqual((counter.what_am_i(), counter.measurements["db1"][0]["value"]), ("counters", 8))

api.update("cpu", description="Busy", period=10, attributes={"summarize_function": "count"})
check.assertEqual((api.get("CPU").description, api.get("cpu").period), ("Busy", 10))
check.assertEqual(streams("cpu", tags={"region": "*west"}), [({"region": "us-west"}, [1])])
check.assertEqual(len(list(api.list_all_metrics())), 123)
with check.assertRaisesRegex(librato.exceptions.BadRequest, "no spaces"):
    api.submit("no spaces", 1, tags={"region": "eu"})
api.delete("cpu")
check.assertRaises(librato.exceptions.NotFound, api.get, "cpu")
api.delete(["many.*", "legacy"])
check.assertEqual([metric.name for metric in api.list_metrics()], ["latency"])
