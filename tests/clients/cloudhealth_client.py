"""Uses cloudhealth-client against Calor. Arguments: HOST:PORT TOKEN."""

import sys
import unittest

from cloudhealth.client import CloudHealth
from cloudhealth.exceptions import CloudHealthError

check = unittest.TestCase()
ASSET, ARN = "us-east-1:12345678:i-99999999", "arn:aws:ec2:us-east-1:12345678:instance/i-99999999"
metadata = {
    "assetType": "aws:ec2:instance",
    "granularity": "hour",
    "keys": ["assetId", "timestamp", "cpu:used:percent.avg"],
}
rows = [[ASSET, f"2015-06-03T{hour:02}:00:00+00:00", hour] for hour in range(24)]
payload = {"metrics": {"datasets": [{"metadata": metadata, "values": rows}]}}


def connect(token):
    # With a slash at its end, as the client's own default has.
    return CloudHealth(endpoint=f"http://{sys.argv[1]}/", api_key=token).metrics


def averages(**options):
    return [row[2] for row in api.get(ARN, _from="2015-06-03", _to="2015-06-03", **options)["datasets"][0]["values"]]


with check.assertRaisesRegex(CloudHealthError, "401 - this token"):
    connect("wrong").upload(payload)
api = connect(sys.argv[2])
check.assertEqual((api.upload(payload, dryrun=True)["succeeded"], averages()), (24, []))
check.assertEqual((api.upload(payload)["succeeded"], averages()), (24, list(range(24))))
check.assertEqual(averages(page=3, per_page=10), [20, 21, 22, 23])
check.assertEqual(averages(granularity="day"), [11.5])
with check.assertRaisesRegex(CloudHealthError, "400 - time_range"):
    api.get(ARN, time_range="ever")
