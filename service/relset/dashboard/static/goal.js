// The choice of method, α and confidence, for the planner and for calibrating.

import { field, h, numberIn, numberInput, select } from "./dom.js";

const METHODS = {
  "": { uses: [], hint: "What the experiment was set up for." },
  every_setting: { uses: ["confidence"], hint: "Every setting in a window reaches the target." },
  model_bound: { uses: ["confidence"], hint: "A limit on one parameter, if a probit curve holds." },
  finite_sample: { uses: ["alpha"], hint: "Bounds the risk on average over repeats, whatever the model." },
  high_confidence: { uses: ["alpha", "confidence"], hint: "Bounds the risk of this one experiment. Needs more trials." },
  success_rate: { uses: ["confidence"], hint: "The success rate averaged over the set reaches the target." },
  lambda_star: { uses: [], hint: "The best estimate, with no promise." },
  lambda_dagger: { uses: ["alpha"], hint: "The paper's λ†. Holds only for many trials and a model that ranks well." },
  lambda_diamond: { uses: ["alpha"], hint: "The paper's λ⋄. Empty unless α is large." },
  plug_in: { uses: [], hint: "The model alone, with no promise. Works during training too." },
};

export function goalFields() {
  const method = select(Object.keys(METHODS).map((name) => [name, name || "as planned"]), { onchange: update });
  const inputs = {
    alpha: numberInput({ placeholder: "default", min: 0, max: 1 }),
    confidence: numberInput({ placeholder: "default", min: 0, max: 1 }),
  };
  const labels = { alpha: field("Risk bound α", inputs.alpha), confidence: field("Confidence", inputs.confidence) };
  const hint = h("p.quiet");

  function update() {
    const { uses } = METHODS[method.value];
    for (const name in inputs) labels[name].hidden = inputs[name].disabled = !uses.includes(name);
    hint.textContent = METHODS[method.value].hint;
  }

  update();
  return {
    elements: [h("div.row.fields", field("Method", method, "label.wide"), labels.alpha, labels.confidence), hint],
    read: () => ({
      method: method.value || undefined,
      ...Object.fromEntries(METHODS[method.value].uses.map((name) => [name, numberIn(inputs[name])])),
    }),
  };
}
