// One experiment's answer, kept up to date.

import { budgetCard, calibrateCard, dataCard } from "./actions.js";
import { download, experimentPath, get, poll } from "./api.js";
import { certificateCard, historyCard } from "./certificate.js";
import { fill, h, messages } from "./dom.js";
import { estimateCard } from "./estimate.js";
import { experimentHead } from "./head.js";
import { spaceCard } from "./space.js";

const MOST_TRIALS = 3000;

export async function experimentPage(root, signal, id) {
  const path = experimentPath(id);
  const first = await get(path);
  const notes = messages();
  const head = experimentHead("", notes, refresh);
  const space = spaceCard(first);
  const estimate = estimateCard(first, notes.guard(() => download(`${path}/estimate/report`, `${first.id}-estimate.html`, space.query())));
  const card = certificateCard(first, notes.guard(() =>
    download(`${path}/certificates/${certificate.id}/report`, `${certificate.id}.html`, space.query())));
  const history = historyCard((chosen) => notes.guard(() => refresh(chosen))());
  const budget = budgetCard(first, refresh);
  let certificate, pinned, shown;
  let turn = 0;

  /** Show this certificate from now on; the latest is followed unless an older one is chosen. */
  async function refresh(chosen) {
    const experiment = await get(path);
    if (experiment.updated_at === shown && !chosen) return;
    const mine = ++turn;
    const outdated = () => mine !== turn || signal.aborted;
    head.update(experiment);
    budget.update(experiment);
    const [trials, { points }, page] = await Promise.all([
      get(`${path}/observations`, { order: "newest", limit: MOST_TRIALS }),
      get(`${path}/points`, { status: "pending" }),
      get(`${path}/certificates`, { order: "newest", limit: 20 }),
    ]);
    if (chosen) pinned = chosen === page.certificates[0].id ? undefined : chosen;
    const current = page.certificates.find((each) => each.id === pinned) ?? page.certificates[0];
    const window = current && (await get(`${path}/certificates/${current.id}/window`));
    if (outdated()) return;
    certificate = current;
    if (certificate) card.update(certificate, window);
    history.update(page, certificate);
    const found = await estimate.update(Boolean(window?.box));
    if (outdated()) return;
    await space.update({ observations: trials.observations, truncated: trials.next_cursor, open: points, certificate, window, estimate: found });
    if (outdated()) return;
    await estimate.updateHistory();
    shown = experiment.updated_at;
  }

  head.update(first);
  fill(root, head.element, notes.element, h("div.columns",
    h("div.stack", space.element, space.profiles, card.lossCard, history.element, budget.element, dataCard(first, refresh)),
    h("div.stack", card.element, estimate.element, calibrateCard(first, refresh))));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => (shown = card.forget()), { signal });
  signal.addEventListener("abort", () => root.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot)));
  poll(signal, notes, refresh);
}
