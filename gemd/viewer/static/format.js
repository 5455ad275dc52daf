// Numbers as the operator reads them.

export function fixed(value, digits) {
  if (!Number.isFinite(value)) return "?";
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

/** Such as 0.25, 450 or 3.93k. */
export function short(value, digits = 3) {
  const size = Math.abs(value);
  const [divisor, prefix] = size >= 1e6 ? [1e6, "M"] : size >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${value < 0 ? "−" : ""}${Number((size / divisor).toPrecision(digits))}${prefix}`;
}

export const counted = (count, noun, plural = `${noun}s`) =>
  `${count} ${count === 1 ? noun : plural}`;

export const hertz = (hz) => short(hz).replace(/[kM]?$/, " $&Hz");

export const bytes = (count) =>
  count >= 1e9 ? `${fixed(count / 1e9, count < 1e10 ? 1 : 0)} GB` : `${fixed(count / 1e6, 1)} MB`;

export const centimetres = (metres) => `${fixed(100 * metres, Math.abs(metres) < 0.01 ? 1 : 0)} cm`;

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const padded = (count) => String(count).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(whole % 60)}`;
}

export const timeOfDay = (unixS) => new Date(1000 * unixS).toTimeString().slice(0, 5);

/** Strictly, so that a slip is refused and not half read. */
export function toNumber(word, example) {
  if (/^[-−]?(\d+(\.\d+)?|\.\d+)$/.test(word)) return Number(word.replace("−", "-"));
  throw new Error(`“${word}” is not a plain number. ${example}`);
}

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capital(text).replace(/(?<![.?!])$/, ".");

export const nameOf = (source) => (source === "gps" ? "GPS" : capital(source));
