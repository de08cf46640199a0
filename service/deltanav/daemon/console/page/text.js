// Numbers and dates as an operator reads them, and elements whose strings are only ever text.

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== null));
  return made;
}

/** Leaves an unchanged panel alone, so that a selection or the focus in it outlives a refresh. */
export function fill(panel, ...children) {
  const same = (child, index) => child.isEqualNode(panel.children[index]);
  if (children.length !== panel.children.length || !children.every(same)) panel.replaceChildren(...children);
}

export const count = (value) => value.toLocaleString("en");
export const date = (iso) => iso.slice(0, 19).replace("T", " ");
export const words = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

const figures = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

export const length = (m) => (Math.abs(m) < 1000 ? `${figures(m)} m` : `${figures(m / 1000)} km`);
export const speed = (m_s) => (Math.abs(m_s) < 1 ? `${figures(m_s * 1000)} mm/s` : `${figures(m_s)} m/s`);

export function duration(s) {
  if (s < 120) return `${Math.max(0, Math.round(s))} s`;
  if (s < 7200) return `${Math.round(s / 60)} min`;
  return s < 172800 ? `${Math.round(s / 3600)} h` : `${Math.round(s / 86400)} d`;
}

/** Unix milliseconds, from the API's dates or Plotly's. Both are UTC. A leap second counts as the one before. */
export function milliseconds(text) {
  const [day, time = "00"] = text.replace("Z", "").split(/[T ]/);
  const [hours, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return Date.parse(day) + 1000 * (3600 * hours + 60 * minutes + Math.min(seconds, 59.999));
}

export const iso = (ms) => new Date(ms).toISOString().slice(0, -1);
