// The list of experiments.

import { get, poll, post } from "./api.js";
import { badge, cells, fill, foldingTable, h, messages, meter } from "./dom.js";
import { time } from "./numbers.js";

export const stateBadges = (experiment) =>
  [badge(experiment.phase), experiment.paused && badge("paused"), experiment.archived && badge("archived")];

function row(experiment) {
  const { progress, budget } = experiment;
  return h("tr", cells(
    h("a", { id: experiment.id, href: `#/experiments/${experiment.id}` }, experiment.name),
    stateBadges(experiment),
    meter("Trials", progress.training_done + progress.calibration_done, budget.training + budget.calibration),
    h("span.quiet", `${progress.certificates || "no"} result${progress.certificates === 1 ? "" : "s"}`),
    h("span.quiet", time(experiment.updated_at))));
}

export function listPage(root, signal) {
  const notes = messages();
  const body = h("div.card");
  const archived = h("input", { type: "checkbox", onchange: notes.guard(refresh) });
  const file = h("input", { type: "file", accept: ".json", hidden: true, onchange: notes.guard(importExport) });
  let limit = 50;
  let shown;

  async function importExport() {
    const [chosen] = file.files;
    file.value = "";
    location.hash = `#/experiments/${(await post("experiments/import", chosen)).id}`;
  }

  async function refresh() {
    const page = await get("experiments", { order: "newest", limit, archived: archived.checked });
    const state = JSON.stringify([page, archived.checked]);
    if (state === shown) return;
    shown = state;
    const more = notes.guard(() => ((limit = Math.min(4 * limit, 10_000)), refresh()));
    if (page.experiments.length) {
      fill(body, foldingTable(["Name", "Phase", "Progress", "Results", "Last change"], page.experiments.map(row)),
        page.next_cursor && h("button", { id: "more", onclick: more }, "Show more"));
    } else {
      fill(body, h("div.stack.empty", archived.checked ? h("p.lead", "Nothing is archived") : [
        h("p.lead", "No experiments yet"),
        h("p", "Name your parameters and a target, and relset picks each trial."),
        h("a.button.primary", { href: "#/new" }, "Create the first one")]));
    }
  }

  fill(root,
    h("div.row.spread", h("h1", "Experiments"), h("div.row",
      h("label.check", archived, "Archived"),
      h("button", { onclick: () => file.click() }, "Import an export"), file,
      h("a.button.primary", { href: "#/new" }, "New experiment"))),
    notes.element, body);
  poll(signal, notes, refresh);
}
