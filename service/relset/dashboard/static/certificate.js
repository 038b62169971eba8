// The chosen certificate, and the history.

import { drawLoss } from "./charts.js";
import { badge, cells, fill, h, percent, table, time } from "./dom.js";

const marks = (certificate) =>
  [badge(certificate.status), certificate.provisional && badge("provisional"), certificate.stale && badge("stale")];
const numberOf = (certificate) => certificate.id.split("-c").at(-1);
const figure = (value, label) => h("div.quiet", h("strong", value), label);

export function certificateCard(onreport) {
  const element = h("section.card", { hidden: true, "aria-label": "Certificate" });
  const loss = h("div.plot.small", { role: "img", "aria-label": "The calibration loss at each threshold" });
  const lossCard = h("section.card", { hidden: true }, h("h2", "Calibration loss"), loss);
  let shown;

  function update(certificate, window) {
    const state = certificate && `${certificate.id} ${certificate.stale}`;
    if (state === shown) return;
    shown = state;
    const { evidence, guarantee } = certificate;
    element.hidden = false;
    fill(element,
      h("div.row.spread", h("h2", `Certificate ${numberOf(certificate)}`), h("span", marks(certificate))),
      certificate.stale && h("p.error", "Data under this certificate has been amended since. Calibrate again."),
      h("p.lead", guarantee.statement),
      h("p.quiet", `Not covered: ${guarantee.not_covered.join(" ")}`),
      certificate.status !== "empty" && h("div.figures",
        figure(percent(certificate.set.volume), "of the space"),
        figure(`${evidence.n_included - evidence.n_failures} of ${evidence.n_included}`, "trials inside passed")),
      window.box && h("div", h("p.quiet", "Operating window"), h("p.lead", window.box.summary)),
      certificate.reason && h("p.note", certificate.reason),
      certificate.warnings.map((warning) => h("p.note", warning)),
      h("details", h("summary", "Assumptions and details"), h("ul",
        guarantee.assumptions.map((assumption) => h("li", assumption)),
        h("li", `Method ${certificate.method}; model ${certificate.model}.`),
        window.box && h("li", `The window is ${percent(window.box.volume)} of the space. Checked: ${window.box.check}`))),
      h("div", h("button", { id: "report", onclick: onreport }, "Download the report")));
    lossCard.hidden = !evidence.loss_curve.length;
    if (!lossCard.hidden) drawLoss(loss, certificate);
  }

  return { element, lossCard, update };
}

export function historyCard(onchoose) {
  const element = h("section.card", { hidden: true });

  function update({ certificates, next_cursor: more }, chosen) {
    element.hidden = !certificates.length;
    const rows = certificates.map((certificate) => h("tr", { "aria-current": certificate.id === chosen?.id }, cells(
      h("button.link", { id: certificate.id, onclick: () => onchoose(certificate.id) }, `Certificate ${numberOf(certificate)}`),
      certificate.method, marks(certificate), percent(certificate.set.volume), h("span.quiet", time(certificate.created_at)))));
    fill(element, h("h2", "History"), table(["Show", "Method", "Status", "Volume", "Made"], rows),
      more && h("p.quiet", `These are the latest ${certificates.length}. The JSON export holds them all.`));
  }

  return { element, update };
}
