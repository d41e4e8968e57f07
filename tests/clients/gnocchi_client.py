"""Uses gnocchiclient, as a library and as a command, for all that Calor's Gnocchi API has. Arguments: HOST:PORT TOKEN."""

import contextlib
import io
import json
import sys
import tempfile
import unittest
import warnings

from gnocchiclient import auth, exceptions, shell
from gnocchiclient.v1 import client

ENDPOINT, TOKEN = f"http://{sys.argv[1]}", sys.argv[2]
check = unittest.TestCase()
warnings.simplefilter("ignore")


def measures(*values):
    times = ["2014-10-06T14:33:57", "2014-10-06T14:34:12", "2014-10-06T14:34:20"]
    return [{"timestamp": time, "value": value} for time, value in zip(times, values, strict=False)]


def values(found):
    return [round(measure[2], 6) for measure in found]


def library():
    gnocchi = client.Client(session_options={"auth": auth.GnocchiBasicPlugin(TOKEN, ENDPOINT)})
    policies, rules, types = gnocchi.archive_policy, gnocchi.archive_policy_rule, gnocchi.resource_type
    resources, metrics = gnocchi.resource, gnocchi.metric
    check.assertIn("95pct", gnocchi.capabilities.list()["aggregation_methods"])
    check.assertEqual(gnocchi.status.get()["storage"]["summary"]["measures"], 0)
    check.assertNotEqual(gnocchi.build.get(), "unknown")

    definition = [{"granularity": "1s", "points": "60"}, {"points": 48, "timespan": "1 day"}]
    policies.create({"name": "own", "definition": definition})
    check.assertRaises(
        exceptions.ArchivePolicyAlreadyExists, policies.create, {"name": "own", "definition": definition}
    )
    definition[0]["points"] = 120
    check.assertEqual(policies.update("own", {"definition": definition})["definition"][0]["timespan"], "0:02:00")
    check.assertRaises(exceptions.ArchivePolicyNotFound, policies.get, "none")
    rules.create({"name": "first", "metric_pattern": "cpu.*", "archive_policy_name": "own"})
    rules.update("first", "cpu")
    check.assertEqual([rule["name"] for rule in rules.list()], ["cpu", "default"])
    check.assertRaises(exceptions.ArchivePolicyRuleNotFound, rules.get, "first")

    check.assertRaises(exceptions.ResourceTypeNotFound, resources.create, "vm", {"id": "vm:0"})
    types.create({"name": "vm", "attributes": {"zone": {"type": "string"}, "cores": {"type": "number", "min": 1}}})
    for index in range(5):
        resources.create("vm", {"id": f"vm:{index}", "zone": "ab"[index % 2], "cores": index + 1})
    check.assertRaises(exceptions.ResourceAlreadyExists, resources.create, "generic", {"id": "vm:0"})
    check.assertRaises(exceptions.ResourceNotFound, resources.get, "vm", "vm:9")
    addition = {"type": "bool", "required": True, "options": {"fill": True}}
    types.update("vm", [{"op": "add", "path": "/attributes/up", "value": addition}])
    resources.update("vm", "vm:0", {"up": False})
    check.assertEqual([revision["up"] for revision in resources.history("vm", "vm:0")], [True, False])

    def found(query, **options):
        return [resource["cores"] for resource in resources.search("vm", query, sorts=["cores:desc"], **options)]

    # The server's pages hold three.
    check.assertEqual(found({}), [5, 4, 3, 2, 1])
    check.assertEqual(found({}, history=True), [5, 4, 3, 2, 1, 1])
    check.assertEqual(found({"and": [{"=": {"zone": "a"}}, {">": {"cores": 1}}]}), [5, 3])
    check.assertEqual(found('not (zone="a" and cores>=3) and up=true'), [4, 2])

    first = metrics.create(name="cpu.util", resource_id="vm:0", unit="%")
    second = metrics._create_new(name="cpu.util", resource_id="vm:2")
    check.assertEqual((first["archive_policy"]["name"], first["unit"], second["name"]), ("own", "%", "cpu.util"))
    check.assertRaises(exceptions.NamedMetricAlreadyExists, metrics.create, name="cpu.util", resource_id="vm:0")
    metrics.add_measures("cpu.util", measures(43.1, 12, 2), resource_id="vm:0")
    metrics.batch_metrics_measures({second["id"]: measures(1, 2, 3)})
    metrics.batch_resources_metrics_measures({"vm:1": {"cpu.util": measures(7, 8, 9)}}, create_metrics=True)
    check.assertEqual(values(metrics.get_measures(first["id"], refresh=True)), [19.033333, 43.1, 12, 2])
    check.assertEqual(
        values(metrics.get_measures(first["id"], granularity=1, resample=60, aggregation="sum")), [43.1, 14]
    )
    both = [first["id"], second["id"]]
    check.assertEqual(values(metrics.aggregation(both, granularity=1, reaggregation="sum")), [44.1, 14, 5])
    groups = metrics.aggregation("cpu.util", query="cores<=3", resource_type="vm", groupby=["zone"], granularity=1)
    check.assertEqual([values(group["measures"]) for group in groups], [[22.05, 7, 2.5], [7, 8, 9]])
    metrics.create(name="alone")
    check.assertEqual(len(metrics.list()), 4)

    check.assertRaises(exceptions.BadRequest, types.delete, "vm")
    metrics.delete(second["id"])
    check.assertRaises(exceptions.MetricNotFound, metrics.get, second["id"])
    check.assertEqual(resources.batch_delete("zone=a", "vm"), {"deleted": 3})
    check.assertEqual(resources.batch_delete({"like": {"zone": "%"}}, "vm"), {"deleted": 2})
    types.delete("vm")
    rules.delete("cpu")
    policies.delete("own")


def run(*words):
    """What the command prints, as JSON if it can be asked for that."""
    silent = {"delete", "add", "batch-metrics", "batch-resources-metrics"} & set(words)
    output = io.StringIO()
    with contextlib.redirect_stdout(output):
        options = ["--endpoint", ENDPOINT, "--user", TOKEN]
        status = shell.GnocchiShell().run([*options, *words, *([] if silent else ["--format", "json"])])
    check.assertEqual(status, 0, words)
    return None if silent else json.loads(output.getvalue())


def command():
    def gnocchi(line, *more):
        return run(*line.split(), *more)

    gnocchi("capabilities list")
    gnocchi("status")
    gnocchi("archive-policy create own -d granularity:1s,points:60 -m mean -m max")
    gnocchi("archive-policy update own -d granularity:1s,points:90")
    check.assertEqual(gnocchi("archive-policy show own")["definition"][0]["timespan"], "0:01:30")
    check.assertEqual(len(gnocchi("archive-policy list")), 4)
    gnocchi("archive-policy-rule create cpu -a own -m cpu*")
    check.assertEqual(gnocchi("archive-policy-rule show cpu")["metric_pattern"], "cpu*")
    check.assertEqual(len(gnocchi("archive-policy-rule list")), 2)
    gnocchi("resource-type create rack -a row:string:true -a height:number:false:max=48")
    gnocchi("resource-type update rack -a owner:uuid:false -r height")
    check.assertIn("attributes/owner", gnocchi("resource-type show rack"))
    check.assertIn("rack", [it["name"] for it in gnocchi("resource-type list")])

    gnocchi("resource create r1 -t rack -a row:a -n cpu:own")
    gnocchi("resource create r2 -t rack -a row:b")
    metric = gnocchi("metric create cpu -r r2 -u %")["id"]
    check.assertEqual(gnocchi("resource update r2 -t rack -a row:c")["row"], "c")
    check.assertEqual(len(gnocchi("resource history r2 -t rack")), 2)
    check.assertEqual(gnocchi("resource show r2")["metrics"], {"cpu": metric})
    check.assertEqual(len(gnocchi("resource list --details -t rack")), 2)
    check.assertEqual(
        [it["original_resource_id"] for it in gnocchi("resource search -t rack", "row in ['c', d]")], ["r2"]
    )
    check.assertEqual(gnocchi("metric show cpu -r r2")["id"], metric)
    check.assertEqual(len(gnocchi("metric list")), 3)

    gnocchi(f"measures add {metric} -m 2014-10-06T14:33:57Z@3")
    for action, batch in [
        ("metrics", {metric: measures(3, 5)}),
        ("resources-metrics", {"r1": {"cpu": measures(1, 1)}}),
    ]:
        with tempfile.NamedTemporaryFile("w") as file:
            json.dump(batch, file)
            file.flush()
            gnocchi(f"measures batch-{action} {file.name}")
    shown = gnocchi("measures show cpu -r r2 --aggregation max --start 2014-10-06T14:34:00Z")
    check.assertEqual([it["value"] for it in shown], [5])
    combined = gnocchi("measures aggregation -m cpu --resource-type rack --needed-overlap 50 --query row!=z")
    check.assertEqual([it["value"] for it in combined], [2, 3])
    check.assertEqual(len(gnocchi("measures aggregation -m cpu --resource-type rack --groupby row --query row!=z")), 4)

    gnocchi(f"metric delete {metric}")
    gnocchi("resource delete r1")
    check.assertEqual(gnocchi("resource batch delete row=c -t rack"), None)
    gnocchi("resource-type delete rack")
    gnocchi("archive-policy-rule delete cpu")
    gnocchi("archive-policy delete own")


library()
command()
