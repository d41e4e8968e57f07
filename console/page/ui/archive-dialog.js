// The dialog that chooses the policy under which an instrumentation's values go to history.

import { messageOf } from "../api/client.js";
import { listPolicies } from "../api/history.js";
import { coarsestFirst, policyText } from "../model/policy.js";
import { openDialog, openForm } from "./dialog.js";
import { el } from "./dom.js";
import { reasonIn } from "./history-layout.js";

/** @import { Binding } from "../api/binding.js" */
/** @import { Client } from "../api/client.js" */

const TITLE = "Archive";
/** Of the default policies, the one that lasts a year and takes less room. */
const USUAL = "medium";

/**
 * @param {Client} client
 * @param {Binding} binding
 * @param {() => void} saved
 */
export async function editArchiving(client, binding, saved) {
  let policies;
  try {
    policies = coarsestFirst(await listPolicies(client));
    if (policies.length === 0) throw new Error("Make a policy at /v1/archive_policy first.");
  } catch (error) {
    const text = `Nothing can be archived. ${reasonIn(messageOf(error))}`;
    const problem = el("p", { class: "problem" }, text);
    return void openDialog(TITLE, "small", el("div", { class: "body" }, problem));
  }
  const current = binding.instrumentation?.["archive-policy"];
  const offered = policies.find((it) => it.name === (current ?? USUAL)) ?? policies[0];
  /** @type {(value: string, name: string, text: string) => HTMLElement} */
  const choice = (value, name, text) => {
    const checked = value === offered.name;
    const radio = el("input", {
      type: "radio",
      name: "policy",
      value,
      checked,
      autofocus: checked,
    });
    return el("label", {}, radio, el("strong", {}, name), el("span", { class: "hint" }, text));
  };
  const choices = el(
    "div",
    { class: "policies", role: "radiogroup", "aria-label": "Archive policy" },
    ...policies.map((it) => choice(it.name, it.name, policyText(it))),
    current && choice("", "Stop archiving", "What is in history stays there."),
  );
  const save = async () => {
    const chosen = [...choices.querySelectorAll("input")].find((it) => it.checked);
    await binding.update({ "archive-policy": chosen?.value ?? "" });
    saved();
  };
  const lead =
    "From now on its values also go to history. " +
    "It keeps measuring when this chart or this tab is closed, until you stop archiving or delete it.";
  openForm(
    TITLE,
    el("button", { class: "button primary" }, "Save"),
    save,
    el("p", {}, current ? "Another policy begins new series, beside those so far." : lead),
    choices,
  );
}
