// The server's side of the console.

/**
 * The page's own address may hold a name and a password, with which nothing can be fetched.
 * @param {string} path
 */
export const url = (path) => `${location.origin}${location.pathname}api/${path}`;

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} cause
   */
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
export async function request(path, options) {
  const response = await fetch(url(path), options);
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(response.status, answer.error ?? response.statusText);
}

/** @param {string} path */
export const ask = async (path) => (await request(path, { signal: AbortSignal.timeout(10_000) })).json();

/**
 * @param {string} path
 * @param {object} body
 */
export const order = (path, body = {}) =>
  request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

/** @param {unknown} error */
export const cause = (error) => (error instanceof Refusal ? error.message : "the server does not answer");
