// Figures and names as people read them.

export function number(value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", { ...digits, signDisplay: "negative" });
}

export function clock(hours) {
  const minutes = Math.round(Math.abs(hours) * 60);
  const sign = hours < 0 && minutes ? "−" : "";
  return `${sign}${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

export function duration(hours) {
  const minutes = Math.round(hours * 60);
  const whole = Math.floor(minutes / 60);
  return [whole && `${whole} h`, (minutes % 60 || !whole) && `${minutes % 60} min`]
    .filter(Boolean)
    .join(" ");
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const jobName = (job) => job.replace(/^(patrol|gas):/, "$1 ");

/** A name such as `mes-2` or `l58` keeps its case at the start of one. */
export const sentence = (text) =>
  text.replace(/^[a-z](?=[a-z]*( |$))/, (first) => first.toUpperCase()).replace(/\.?$/, ".");

export const output = ({ p_kw, q_kvar }) => `${number(p_kw)} kW, ${number(q_kvar)} kvar`;

/** `bus 7`, but not `bus Bus 7`. */
export const called = (noun, name) =>
  name.toLowerCase().startsWith(noun.toLowerCase()) ? name : `${noun} ${name}`;
