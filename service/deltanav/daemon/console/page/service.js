// Requests to the service, and the token that some of them need. It is kept for this tab alone.

const PATIENCE_MS = 8000;
const PATIENCE_FOR_PLOTS_MS = 120_000;
const LONGEST_REST_MS = 60_000;
const TOKEN = "deltanav token";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const forgetToken = () => sessionStorage.removeItem(TOKEN);
export const route = (spacecraft, ...rest) => ["api/v1/spacecraft", ...[spacecraft, ...rest].map(encodeURIComponent)].join("/");

async function request(address, options, patience_ms, token = sessionStorage.getItem(TOKEN)) {
  const headers = token === null ? {} : { Authorization: `Bearer ${token}` };
  const response = await fetch(address, { ...options, headers, signal: AbortSignal.timeout(patience_ms) }).catch(() => {
    throw new Error("the service does not answer");
  });
  if (response.ok) return response.json();
  if (response.status === 401 && token === sessionStorage.getItem(TOKEN)) forgetToken();
  throw new Refusal(response.status, (await response.json().catch(() => ({}))).detail ?? `the service answered ${response.status}`);
}

export const ask = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`, {}, PATIENCE_MS);
export const askPatiently = (path, query) => request(`${path}?${new URLSearchParams(query)}`, {}, PATIENCE_FOR_PLOTS_MS);

/** Text goes as it is, and anything else as JSON. */
export const post = (path, body = "") =>
  request(path, { method: "POST", body: typeof body === "string" ? body : JSON.stringify(body) }, PATIENCE_FOR_PLOTS_MS);

/** Keeps the token if the service takes it. */
export async function offerToken(token) {
  try {
    if (!/^[!-~]+$/.test(token)) throw new Refusal(401);
    await request("api/v1/audit?limit=1", {}, PATIENCE_MS, token);
  } catch (error) {
    if (error.status === 401) throw new Error("the service does not take this token");
    if (error.status !== 503) throw error; // The token is checked before the database is read.
  }
  sessionStorage.setItem(TOKEN, token);
}

/** Keeps costly panels up to date, without ever holding up the rest of the page. */
export class Feed {
  /** After each answer it rests `rest` times as long as that took. */
  constructor(panels, load, show, rest = 8) {
    Object.assign(this, { panels, load, show, rest, view: null, version: null, busy: false, restUntil: 0 });
  }

  /** Another `view` is loaded at once. A new `version` of the same waits, so that consoles never starve the filter. */
  async want(view, version, ...args) {
    const same = view === this.view;
    if (same && (this.busy || version === this.version || performance.now() < this.restUntil)) return;
    Object.assign(this, { view, version, busy: true });
    const [ticket, started] = [(this.ticket = {}), performance.now()];
    if (!same) this.mark({ loading: "" });
    try {
      const answer = await this.load(...args);
      if (ticket !== this.ticket) return;
      this.mark({});
      this.show(answer, ...args);
    } catch (error) {
      if (ticket !== this.ticket) return;
      this.mark({ problem: `Not up to date: ${error.message}.` });
      this.version = null;
    }
    this.busy = false;
    this.restUntil = performance.now() + Math.min(Math.max(this.rest * (performance.now() - started), this.version === null ? 3000 : 0), LONGEST_REST_MS);
  }

  /** Drops what is shown, and any answer that is on its way. */
  clear() {
    Object.assign(this, { view: null, ticket: null });
    this.mark({});
    for (const panel of this.panels) panel.replaceChildren();
  }

  mark(state) {
    for (const panel of this.panels) {
      delete panel.dataset.loading;
      delete panel.dataset.problem;
      Object.assign(panel.dataset, state);
    }
  }
}
