// Requests to the server. Each failure becomes a sentence for the reader, or is waited out.

import { byId, tell } from "./elements.js";

const RETRY_MS = 1000;
const PATIENCE_MS = 4000; // for an answer that takes the server no work
const MOST_TRIES = 3; // of a request that fails although the server is there
const AWAY = "The server is not answering. Your text and files are kept, and will be translated when it is back.";
const BUSY = "The server is busy. Trying again…";
const TOO_LARGE = "This is too large for the server. Split it into smaller parts.";

// The server, or a proxy in front of it, has said no. The message is for the reader.
class Refusal extends Error {}

let recovery = null; // a promise, while the server is away
let onRecovery = async () => {};

export function whenBack(action) {
  onRecovery = action;
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Resolves to the status, 0 if there is none, and the body, null if it is not of the type asked for.
function send(path, { body, signal, onSent, type = "json", timeout = 0 } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = Object.assign(new XMLHttpRequest(), { responseType: type, timeout });
    const abort = () => request.abort();
    signal?.addEventListener("abort", abort);
    if (onSent) request.upload.onprogress = (event) => onSent(event.loaded / event.total);
    request.onloadend = () => {
      signal?.removeEventListener("abort", abort);
      if (signal?.aborted) reject(signal.reason);
      else resolve({ status: request.status, answer: request.response });
    };
    request.open(body ? "POST" : "GET", path);
    request.send(body);
  });
}

// Ask once for something that the page can do without. Resolves to null on any failure.
export async function glance(path, options) {
  const { status, answer } = await send(path, { timeout: PATIENCE_MS, ...options });
  return status === 200 ? answer : null;
}

const isThere = async () => (await glance("health"))?.status === "ok";

// Say that the server is away, until it is back.
function recovered() {
  recovery ??= (async () => {
    tell(byId("away"), [AWAY]);
    do await pause(RETRY_MS);
    while (!(await isThere()));
    recovery = null;
    tell(byId("away"), []);
    await onRecovery();
  })();
  return recovery;
}

// Ask until there is an answer. `options.body` is a function, as the fields may change meanwhile.
export async function ask(path, options = {}) {
  for (let tries = 1; ; ) {
    const attempt = new AbortController();
    const { status, answer } = await Promise.race([
      send(path, { ...options, body: options.body?.(), signal: either(options.signal, attempt) }),
      silence(attempt.signal),
    ]).finally(() => {
      attempt.abort();
      if (!recovery) tell(byId("away"), []);
    });
    if (status === 200 && answer) return answer;
    if (status === 429) {
      tell(byId("away"), [BUSY]);
      await pause(RETRY_MS);
      continue;
    }
    // With no error of the server's own, it is a proxy or the network that has failed.
    const isOurs = typeof answer?.error === "string" && status <= 500;
    if (!isOurs && status !== 413 && !(await isThere())) await recovered();
    else if (isOurs || (status >= 400 && status < 500) || tries++ >= MOST_TRIES) {
      throw new Refusal(explained(status, isOurs ? answer.error : null));
    } else await pause(RETRY_MS);
  }
}

// Return the signal of an attempt, which now also follows that of its request.
function either(signal, attempt) {
  if (signal?.aborted) attempt.abort();
  signal?.addEventListener("abort", () => attempt.abort(), { signal: attempt.signal });
  return attempt.signal;
}

// Resolves as a failed request does, once the server has twice not even said that it is there.
async function silence(signal) {
  for (let misses = 0; misses < 2; misses = (await isThere()) ? 0 : misses + 1) {
    await pause(PATIENCE_MS);
    if (signal.aborted) break;
  }
  return { status: 0, answer: null };
}

function explained(status, error) {
  if (status === 413) return TOO_LARGE;
  if (status === 404) return "The server no longer has this. Try again.";
  if (status === 408 || status === 504) return "This took too long to get through. Try again, or split it into smaller parts.";
  if (!error) return "The request did not get through to the server. A proxy in between may have failed. Try again.";
  if (status === 403) return byId("key").value ? "This API key is not right." : "This server needs an API key. Enter it above.";
  if (status >= 500) return "The server could not translate this. Its log says why.";
  return `${error[0].toUpperCase()}${error.slice(1)}.`.replace(/^\S*\.\w+/, (name) => error.slice(0, name.length));
}

// The fields that every translation has: the languages, the key and the memory.
export const common = () => ({
  ...JSON.parse(byId("pair").value),
  api_key: byId("key").value.trim(),
  memory: byId("memory").hidden ? "" : byId("memory").value.trim(),
});

export const asJson = (fields) => JSON.stringify({ ...common(), ...fields });

// Return the sentence for an error, whatever it is.
export const sentenceFor = (error) =>
  error instanceof Refusal ? error.message : "The server's answer could not be read. Try again.";
