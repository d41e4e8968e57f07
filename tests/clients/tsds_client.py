"""Drives the TSDS API with globalnoc-wsc. Arguments: HOST:PORT and a token."""

import json
import sys

from globalnoc.wsc import WSC
from globalnoc.wsc.exc import RemoteMethodException

address, token = sys.argv[1:]


def service(name: str, password: str = token) -> WSC:
    return WSC(url=f"http://{address}/tsds/services/{name}.cgi", username="calor", password=password)


def refusal(client: WSC, query: str) -> str:
    try:
        reply = client.query(query=query)
    except RemoteMethodException as error:
        return str(error)
    raise AssertionError(reply)


admin, metadata, push, query = map(service, ["admin", "metadata", "push", "query"])

made = admin.add_measurement_type(name="cpu", label="CPU", required_meta_field=["name", "node"])
assert made == {"results": [{"success": 1}]}, made
admin.add_measurement_type_value(measurement_type="cpu", name="busy", description="Busy", units="%", ordinal=1)
admin.add_meta_field(measurement_type="cpu", name="pop", classifier=1)

messages = [
    {"type": "cpu", "interval": 60, "time": 60 * minute, "meta": {"name": "0", "node": node}, "values": {"busy": busy}}
    for node, base in [("r1; a&b", 10), ("r2", 50)]
    for minute, busy in enumerate(range(base, base + 4))
]
pushed = push.add_data(data=json.dumps(messages))
assert (pushed["accepted"], pushed["dropped"]) == (8, []), pushed
admin.update_measurement_metadata(
    values=json.dumps([{"type": "cpu", "name": "0", "node": "r2", "start": 0, "end": None, "pop": "chic"}])
)

types = metadata.get_measurement_types()["results"]
assert [(it["name"], it.get("parent")) for it in types] == [("cpu", None), ("pop", "cpu")], types
nodes = metadata.get_meta_field_values(measurement_type="cpu", meta_field="node", limit=10, offset=0)
assert nodes == {"total": 2, "results": [{"value": "r1; a&b"}, {"value": "r2"}]}, nodes

answer = query.query(query="get pop, aggregate(values.busy, 120, average) as busy between(0, 240) by node from cpu")
assert answer["results"] == [
    {"pop": None, "busy": [[0, 10.5], [120, 12.5]]},
    {"pop": "chic", "busy": [[0, 50.5], [120, 52.5]]},
], answer
assert "*HERE*>>>form<<<*HERE*" in refusal(query, "get pop between(0, 1) form cpu")
assert "401" in refusal(service("query", "wrong"), "get pop between(0, 1) from cpu")
