// Takes one of Joyent's libraries through an instrumentation's life, and prints what it returned.
// Usage: node libraries.js sdc-clients|smartdc URL CUSTOMER

import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import sdcClients from "sdc-clients";
import smartdc from "smartdc";

const [library, url, customer] = process.argv.slice(2);
const connect = {
  "sdc-clients": () => new sdcClients.CA({ url, retry: false }),
  smartdc: () => {
    const key = readFileSync(`${process.env.HOME}/.ssh/id_rsa`, "utf8");
    const sign = smartdc.privateKeySigner({ key, user: customer });
    return smartdc.createClient({ url, account: customer, sign, noCache: true, logLevel: "fatal" });
  },
};
const client = connect[library]();
const call = (method, ...rest) => promisify(client[method]).call(client, customer, ...rest);
const failure = (promise) =>
  promise.then(
    () => null,
    (error) => ({ status: error.statusCode, message: error.message }),
  );

const properties = {
  module: "cpu",
  stat: "thread_executions",
  decomposition: ["execname", "runtime"],
};
const catalogue = await call(client.describeAnalytics ? "describeAnalytics" : "describe");
const created = await call("createInstrumentation", properties);
const id = library === "smartdc" ? Number(created.id) : created.id;
const when = { start_time: Math.floor(created.crtime / 1000), duration: 3 };
const results = {
  metrics: catalogue.metrics.map((metric) => `${metric.module}.${metric.stat}`),
  created,
  fetched: await call("getInstrumentation", id),
  listed: await call("listInstrumentations"),
  raw: await call("getInstrumentationValue", id, when),
  heatmap: await call("getInstrumentationHeatmap", id, {
    ...when,
    hues: [1, 2, 3],
    selected: ["a", "b"],
  }),
  details: await call("getInstrumentationHeatmapDetails", id, {
    ...when,
    ymax: 1e12,
    nbuckets: 1,
    x: 300,
    y: 150,
  }),
  cloned:
    client.cloneInstrumentation && (await call("cloneInstrumentation", id, { granularity: 5 })),
  invalid: await failure(call("createInstrumentation", { ...properties, granularity: 7 })),
};
await call("deleteInstrumentation", id);
results.gone = await failure(call("getInstrumentation", id));
process.stdout.write(JSON.stringify(results), () => process.exit(0));
