// The form for a new experiment, with the planner's advice.

import { post } from "./api.js";
import { field, fill, h, messages, numberIn, numberInput, select } from "./dom.js";
import { goalFields } from "./goal.js";

function parameterRow(onremove) {
  const name = h("input", { required: true, maxLength: 100 });
  const [low, high] = [numberInput({ required: true }), numberInput({ required: true })];
  const [step, unit] = [numberInput({ min: 0, placeholder: "any" }), h("input", { maxLength: 50 })];
  const scale = select(["linear", "log"]);
  const element = h("fieldset.row.fields", { "aria-label": "Parameter" },
    field("Parameter", name, "label.wide"), field("Low", low), field("High", high),
    field("Unit", unit), field("Step", step), field("Scale", scale),
    h("button", { type: "button", onclick: () => onremove(row), "aria-label": "Remove this parameter" }, "✕"));
  const row = {
    element,
    focus: () => name.focus(),
    read: () => ({
      name: name.value.trim(), low: numberIn(low), high: numberIn(high),
      step: numberIn(step), unit: unit.value.trim() || undefined, scale: scale.value,
    }),
  };
  return row;
}

export function createPage(root) {
  const notes = messages();
  const name = h("input", { required: true, maxLength: 200 });
  const target = numberInput({ value: 0.9, min: 0, max: 1, required: true });
  const count = (value) => numberInput({ value, min: 0, step: 1, required: true });
  const [training, calibration] = [count(200), count(100)];
  const design = select(["boundary", "grid_bandit", "random", "d_optimal"]);
  const model = select(["auto", "logistic", "linear_svm", "kernel_svm"]);
  const [lease, seed] = [count(60), numberInput({ min: 0, step: 1, placeholder: "random" })];
  const goal = goalFields();
  const advice = h("p.note", { role: "status" });
  const list = h("div.stack");
  const add = h("button", { type: "button", onclick: () => addRow().focus() }, "Add a parameter");
  const rows = new Set();
  let asked = 0;

  function addRow() {
    const row = parameterRow((removed) => {
      rows.delete(removed);
      removed.element.remove();
      add.focus();
    });
    rows.add(row);
    list.append(row.element);
    return row;
  }

  async function advise() {
    const turn = ++asked;
    const request = { target_probability: numberIn(target), ...goal.read() };
    let text = "Enter a target, α and confidence between 0 and 1 to see how many calibration trials you need.";
    if (Object.values(request).every((value) => typeof value !== "number" || (value > 0 && value < 1))) {
      text = await post("plan", request).then((plan) => {
        const short = plan.trials > numberIn(calibration) ? ` Your ${calibration.value} may give an empty set.` : "";
        return plan.advice + short;
      }, (error) => error.message);
    }
    if (turn === asked) advice.textContent = text;
  }

  async function create() {
    const created = await post("experiments", {
      name: name.value,
      parameters: [...rows].map((row) => row.read()),
      target_probability: numberIn(target),
      goal: goal.read().method && goal.read(),
      budget: { training: numberIn(training), calibration: numberIn(calibration) },
      design: { kind: design.value },
      model: { kind: model.value },
      lease_seconds: 60 * numberIn(lease),
      seed: numberIn(seed),
    });
    location.hash = `#/experiments/${created.id}`;
  }

  addRow();
  fill(root, h("form.stack.narrow", { onsubmit: notes.guard(create), style: "width: 100%" },
    h("h1", "New experiment"),
    h("section.card", h("h2", "The question"), h("div.row.fields",
      field("Name", name, "label.wide"), field("Target success probability", Object.assign(target, { oninput: advise })))),
    h("section.card", h("h2", "What you can vary"), list, h("div", add)),
    h("section.card", { oninput: advise }, h("h2", "Trials to spend"),
      h("div.row.fields", field("Training, to find the set", training), field("Calibration, to certify it", calibration)),
      h("h2", "Is that enough for the certificate you want?"), goal.elements, advice),
    h("details.card", h("summary", "More settings"), h("div.row.fields",
      field("Design", design), field("Model", model), field("Lease (minutes)", lease), field("Seed", seed))),
    notes.element,
    h("div.row", h("button.primary", "Create experiment"), h("a", { href: "#/" }, "Cancel"))));
  name.focus();
  advise();
}
