// The editable list of an experiment's parameters.

import { field, h, numberIn, numberInput, select } from "./dom.js";
import { isCategory, readNumber } from "./numbers.js";

const KINDS = [["range", "A range of numbers"], ["levels", "Listed numbers"], ["words", "Categories"]];
const SHOWN = {
  range: ["low", "high", "unit", "step", "scale", "better", "tolerance"],
  levels: ["values", "unit", "scale", "better", "tolerance"],
  words: ["values"],
};

/** Semicolons part the items if there are any, so that an item can hold a comma. */
const items = (text) => text.split(text.includes(";") ? ";" : ",").map((item) => item.trim()).filter(Boolean);

function parameterRow(given, onremove) {
  const controls = {
    name: h("input", { required: true, maxLength: 100 }),
    low: numberInput({ required: true }),
    high: numberInput({ required: true }),
    values: h("input", { required: true }),
    unit: h("input", { maxLength: 50 }),
    step: numberInput({ placeholder: "any" }),
    scale: select(["linear", "log"]),
    better: select([["", "unknown"], ["low", "lower"], ["high", "higher"]]),
    tolerance: numberInput({ placeholder: "none" }),
  };
  const titles = { name: "Parameter", low: "Low", high: "High", values: "Values", unit: "Unit", step: "Step", scale: "Scale",
    better: "Safer when", tolerance: "Tolerance" };
  const labels = Object.fromEntries(Object.entries(controls).map(([name, control]) =>
    [name, field(titles[name], control, ["name", "values"].includes(name) ? "label.wide" : "label")]));
  const kind = select(KINDS, { value: isCategory(given) ? "words" : given.values ? "levels" : "range", onchange: showKind });

  function showKind() {
    for (const name in controls) labels[name].hidden = controls[name].disabled = name !== "name" && !SHOWN[kind.value].includes(name);
    controls.values.placeholder = kind.value === "words" ? "wax, oil" : "1, 2, 5, 10";
  }

  function read() {
    const value = (name) => (controls[name].classList.contains("number") ? numberIn(controls[name]) : controls[name].value.trim() || undefined);
    const fields = Object.fromEntries(["name", ...SHOWN[kind.value]].map((name) => [name, value(name)]));
    if (fields.values) fields.values = items(fields.values).map((item) => (kind.value === "words" ? item : readNumber(item)));
    return fields;
  }

  for (const name in controls) if (given[name] != null) controls[name].value = name === "values" ? given.values.join("; ") : given[name];
  showKind();
  const { name: nameLabel, ...details } = labels;
  const row = { read, heading: given.name, focus: () => controls.name.focus() };
  row.element = h("fieldset.parameter", { "aria-label": "Parameter" },
    h("div.row.fields", nameLabel, field("Kind", kind, "label.wide"),
      h("button", { type: "button", onclick: () => onremove(row), "aria-label": "Remove this parameter" }, "✕")),
    h("div.row.fields", Object.values(details)));
  return row;
}

export function parameterList(parameters, onchange) {
  const list = h("div.stack");
  const add = h("button", { type: "button", onclick: () => addRow({}).focus() }, "Add a parameter");
  const rows = new Set();

  function addRow(given) {
    const row = parameterRow(given, (removed) => {
      rows.delete(removed);
      removed.element.remove();
      add.focus();
      onchange();
    });
    rows.add(row);
    list.append(row.element);
    return row;
  }

  function replace(all) {
    rows.clear();
    list.replaceChildren();
    all.forEach(addRow);
  }

  replace(parameters);
  return {
    elements: [list, h("div", add)],
    replace,
    read: () => [...rows].map((row) => row.read()),
    /** For a file whose columns have been renamed here: `parameter=heading`. */
    renamed: () => [...rows].filter((row) => row.heading && row.heading !== row.read().name).map((row) => `${row.read().name}=${row.heading}`),
  };
}
