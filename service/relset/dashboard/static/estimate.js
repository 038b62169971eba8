// The estimate in figures: how much is reliable, how much is in doubt, and which parameters matter.

import { experimentPath, get } from "./api.js";
import { drawDoubt } from "./charts.js";
import { badge, figure, fill, h, notesOf } from "./dom.js";
import { count, isCategory, percent, withUnit } from "./numbers.js";

function importance(shares) {
  const ranked = Object.entries(shares).sort((a, b) => b[1] - a[1]);
  return ranked.length > 1 && h("div", h("h3", "Which parameters matter"), h("div.bars",
    ranked.map(([name, share]) => [h("span", name), h("progress", { value: share, "aria-label": name }), h("span.quiet", `${Math.round(100 * share)}%`)])));
}

function crossingsOf(parameter, { probability, crossings }) {
  const limit = (value) => (value === null ? "no limit" : withUnit(parameter, value));
  return crossings.map(({ value, lower, upper }) => h("p",
    `${100 * probability}% at ${parameter.name} ${withUnit(parameter, value)} `, h("span.quiet", `(95% interval: ${limit(lower)} to ${limit(upper)})`)));
}

export function estimateCard(experiment, onreport) {
  const path = experimentPath(experiment.id);
  const body = h("div.stack.close", h("p.quiet", "Fitting…"));
  const chart = h("div.plot.tiny", { role: "img", "aria-label": "The share of the space in doubt, by the number of trials" });
  const doubt = h("div", { hidden: true }, h("h3", "How the doubt shrinks"), chart);
  const report = h("div", { hidden: true }, h("button", { id: "estimate-report", onclick: onreport }, "Download the estimate"));
  const [only] = experiment.parameters;
  const levels = experiment.parameters.length === 1 && !isCategory(only) ? new Set([0.5, experiment.target_probability]) : [];

  /** Beside a certificate's window, a second one would only confuse. */
  async function update(hasWindow) {
    const [estimate, ...thresholds] = await Promise.all([
      get(`${path}/estimate`), ...[...levels].map((probability) => get(`${path}/threshold`, { probability }))]);
    report.hidden = !estimate.trials;
    fill(body, !estimate.trials ? h("p.quiet", "It appears with the first trial.") : [
      h("p.quiet", `${estimate.statement} It uses all ${count(estimate.trials)} trials that have an outcome.`),
      h("div.figures", figure(percent(estimate.best.volume), "seems reliable"), figure(percent(estimate.cautious.volume), "cautiously"),
        figure(percent(estimate.in_doubt), "in doubt")),
      thresholds.map((found) => crossingsOf(only, found)),
      !hasWindow && estimate.window && h("p", estimate.window.summary),
      notesOf(estimate.warnings),
      importance(estimate.importance)]);
    return estimate;
  }

  async function updateHistory() {
    const { history } = await get(`${path}/estimate/history`);
    doubt.hidden = history.length < 2;
    if (!doubt.hidden && chart.isConnected) await drawDoubt(chart, history);
  }

  const element = h("section.card.guess", { "aria-label": "Estimate" },
    h("div.row.spread", h("h2", "Estimate"), badge("no promise")), body, doubt, report);
  return { element, update, updateHistory };
}
