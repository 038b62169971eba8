// Numbers as people type and read them. A browser's own number field drops a comma, so 0,25 would be 25.

/** NaN unless the text can be read in only one way. */
export function readNumber(typed) {
  const text = typed.trim().replace("−", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) return NaN; // 1,234 is either of two numbers
  return /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text.replace(",", ".")) : NaN;
}

export function number(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e7) ? rounded.toExponential() : `${rounded}`;
}

export const isCategory = (parameter) => typeof parameter.values?.[0] === "string";

/** A parameter's value: exact on levels, else to `digits` digits of its range. */
export function valueOf(parameter, value, digits = 4) {
  if (typeof value === "string") return value;
  const offset = parameter.scale === "log" ? 0 : Math.log10(Math.abs(value) / (parameter.high - parameter.low) || 1);
  return number(value, parameter.step || parameter.values ? 14 : Math.min(14, digits + Math.max(0, Math.ceil(offset))));
}

export const toUnit = ({ low, high, scale }, value) =>
  scale === "log" ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
export const fromUnit = ({ low, high, scale }, unit) =>
  scale === "log" ? low * (high / low) ** unit : low + unit * (high - low);

export const withUnit = (parameter, value) => `${valueOf(parameter, value)} ${parameter.unit ?? ""}`.trim();
export const labelOf = (parameter) => (parameter.unit ? `${parameter.name} (${parameter.unit})` : parameter.name);
export const settingText = (parameters, x) =>
  parameters.filter((p) => p.name in x).map((p) => `${p.name} ${withUnit(p, x[p.name])}`).join(", ");
/** Only a share that is exactly all or nothing reads as such. */
export function percent(share) {
  if (share > 0.9995 && share < 1) return "over 99.9%";
  if (share > 0 && share < 0.0005) return "under 0.1%";
  return `${(100 * share).toFixed(1)}%`;
}

export const count = (value) => value.toLocaleString("en");
export const time = (text) => new Date(text).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
