// Numbers and dates as an operator reads them, and elements whose strings are only ever text.

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== null));
  return made;
}

export const byId = (id) => document.getElementById(id);
export const nothing = (text) => element("p", "quiet", text);

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
}

/** The page finds the action by its name. So a button is all in its attributes, and `fill` can compare it. */
export function button(label, action, subject) {
  const made = element("button", "", label);
  Object.assign(made.dataset, { action, subject: JSON.stringify(subject) });
  return made;
}

export function spacecraftLink(name, ...children) {
  const link = element("a", "", ...children, name);
  link.href = `#${new URLSearchParams({ spacecraft: name })}`;
  return link;
}

/** Touches only what has changed, so that a selection, the focus or a click outlives a refresh. */
export function fill(panel, ...children) {
  const [old, fresh] = [[...panel.childNodes], [...element("div", "", ...children).childNodes]];
  if (old.length !== fresh.length) return panel.replaceChildren(...fresh);
  fresh.forEach((child, index) => {
    if (child.isEqualNode(old[index])) return;
    if (child.hasChildNodes() && child.cloneNode().isEqualNode(old[index].cloneNode())) fill(old[index], ...child.childNodes);
    else old[index].replaceWith(child);
  });
}

export const count = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const date = (iso) => iso.slice(0, 19).replace("T", " ");
export const words = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");
export const bodyName = (name) => words(name.toLowerCase());
export const degrees = (rad) => (rad * 180) / Math.PI;
export const fixed = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

export function figures(value, digits = 3) {
  const tiny = value !== 0 && Math.abs(value) < 1e-4;
  return tiny ? value.toExponential(digits - 1) : (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
}

export const length = (m) => (Math.abs(m) < 1000 ? `${figures(m)} m` : `${figures(m / 1000)} km`);
export const speed = (m_s) => (Math.abs(m_s) < 1 ? `${figures(m_s * 1000)} mm/s` : `${figures(m_s)} m/s`);

export function duration(s) {
  if (s < 120) return `${Math.max(0, Math.round(s))} s`;
  if (s < 7200) return `${Math.round(s / 60)} min`;
  return s < 172800 ? `${Math.round(s / 3600)} h` : `${Math.round(s / 86400)} d`;
}

const DATE = /^(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))(?:[T ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?$/i;

/** Unix milliseconds from a UTC date, by month or by day of the year, or NaN. A leap second counts as the one before. */
export function milliseconds(text) {
  const match = DATE.exec(text.trim());
  if (!match) return NaN;
  const [year, month, day, ordinal, hours, minutes, seconds] = match.slice(1).map((part) => Number(part ?? 0));
  const midnight = new Date(match[4] ? Date.UTC(year, 0, ordinal) : Date.UTC(year, month - 1, day));
  const exists = midnight.getUTCFullYear() === year && (match[4] || midnight.getUTCMonth() === month - 1);
  if (!exists || hours > 23 || minutes > 59 || seconds >= 61) return NaN;
  return midnight.getTime() + 1000 * (3600 * hours + 60 * minutes + Math.min(seconds, 59.999));
}

export const iso = (ms) => new Date(ms).toISOString().slice(0, -1);
