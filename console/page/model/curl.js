// The shell commands that do what a chart does.

import { requestFor } from "./question.js";

/** @import { Interval, Look } from "./look.js" */
/** @import { Question } from "./question.js" */

/** @param {string} word */
const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/**
 * @param {object} chart
 * @param {string} chart.url Of the instrumentations.
 * @param {boolean} chart.needsToken
 * @param {Question} chart.question
 * @param {string} [chart.id]
 * @param {Interval} chart.window
 * @param {boolean} chart.live
 * @param {Look} [chart.heatmap] How it is looked at, if it is a heatmap.
 * @returns {{purpose: string, command: string}[]}
 */
export function curlCommands({ url, needsToken, question, id, window, live, heatmap }) {
  const curl = needsToken ? 'curl -sS -H "Authorization: Bearer $CALOR_TOKEN"' : "curl -sS";
  const body = quote(JSON.stringify(requestFor(question)));
  const commands = [
    {
      purpose: "Create the instrumentation",
      command: `${curl} ${quote(url)} \\\n  -H 'Content-Type: application/json' \\\n  -d ${body}`,
    },
  ];
  if (id === undefined) return commands;

  const step = question.granularity;
  const slots = Math.max(1, Math.floor((window.end - window.start) / step));
  const start = live ? "" : `start_time=${window.start}&`;
  commands.push({
    purpose: "Read the values in view",
    command: `${curl} ${quote(`${url}/${id}/value/raw?${start}ndatapoints=${slots}`)}`,
  });
  if (heatmap) {
    const query = new URLSearchParams(`${start}duration=${slots * step}&format=png`);
    for (const key of heatmap.keys) query.append("selected", key);
    if (heatmap.keys.length > 0 && heatmap.mode !== "highlight") query.set(heatmap.mode, "true");
    commands.push({
      purpose: "Have the server draw the heatmap",
      command: `${curl} -o heatmap.png ${quote(`${url}/${id}/value/heatmap/image?${query}`)}`,
    });
  }
  return commands;
}
