// The list of files. They are translated one at a time, and kept until they are removed.

import { ask, common, glance, pause, sentenceFor } from "./api.js";
import { byId, element } from "./elements.js";

const PROGRESS_MS = 500;
const USUAL_ENDINGS = [".docx", ".txt", ".html", ".md", ".po", ".xlf", ".srt", ".json"];
const rows = new Set();
let settings = null;
let isWorking = false;

class Row {
  isWaiting = false;
  request = new AbortController();

  constructor(file) {
    this.file = file;
    this.node = element("li", {});
    byId("files").append(this.node);
    this.wait();
  }

  get link() {
    return this.node.querySelector("a");
  }

  wait() {
    this.request.abort();
    this.isWaiting = true;
    this.show("Waiting");
  }

  remove() {
    this.request.abort();
    this.show("");
    this.node.remove();
    rows.delete(this);
  }

  // Replace all that the row shows, and let go of any earlier translation.
  show(state, { action = "", below = "", hasFailed = false } = {}) {
    URL.revokeObjectURL(this.link?.href ?? "");
    this.node.classList.toggle("failed", hasFailed);
    this.state = element("span", { className: "state", role: "status" }, state);
    const remove = element("button", { type: "button", ariaLabel: `Remove ${this.file.name}`, onclick: () => this.remove() }, "✕");
    this.node.replaceChildren(
      element("bdi", { className: "name" }, this.file.name),
      this.state,
      element("div", { className: "actions" }, action, remove),
      below,
    );
  }

  async translate() {
    this.isWaiting = false;
    const { signal } = (this.request = new AbortController());
    try {
      const problem = await this.problem();
      signal.throwIfAborted();
      if (problem) return this.show(problem, { hasFailed: true });
      const answer = await this.sent(signal);
      // The server forgets a file when it restarts, so the page keeps its own copy.
      const content = await ask(`download_file/${answer.translatedFileUrl.split("/").pop()}`, { type: "blob", signal });
      this.showResult(answer, content);
    } catch (error) {
      if (signal.aborted) return;
      const again = element("button", { type: "button", onclick: () => translateAgain([this]) }, "Try again");
      this.show(sentenceFor(error), { action: again, hasFailed: true });
    }
  }

  // Return why the file cannot be sent at all, if so.
  async problem() {
    const { name, size } = this.file;
    const endings = settings.supportedFilesFormat;
    if (!endings.some((ending) => name.toLowerCase().endsWith(ending))) {
      const examples = USUAL_ENDINGS.filter((ending) => endings.includes(ending)).join(", ");
      return `This kind of file cannot be translated. Use one such as ${examples}.`;
    }
    if (size > settings.byteLimit) return `This file is too large. The server takes up to ${settings.byteLimit / 1e6} MB.`;
    return this.file.slice(0, 1).arrayBuffer().then(() => null, () => "This file has been changed or moved. Add it again.");
  }

  // Send the file, and show its progress until the answer comes.
  async sent(signal) {
    const bar = element("progress", { ariaLabel: `Progress of ${this.file.name}` });
    this.show("Sending", { below: bar });
    let isSent = false;
    const showShare = (doing, share) => {
      if (signal.aborted || !bar.isConnected) return;
      this.state.textContent = `${doing}, ${Math.floor(100 * share)}%`;
      bar.value = share;
    };
    const onSent = (share) => {
      isSent = share === 1;
      showShare(...(isSent ? ["Translating", 0] : ["Sending", share]));
    };
    const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const body = () => {
      const form = new FormData();
      for (const field of Object.entries({ ...common(), progress_id: id, file: this.file })) form.append(...field);
      return form;
    };
    (async () => {
      while ((await pause(PROGRESS_MS), bar.isConnected)) {
        const lines = isSent && (await glance(`progress/${id}`));
        if (lines?.total) showShare("Translating", Math.max(bar.value, lines.done / lines.total));
      }
    })();
    return ask("translate_file", { body, signal, onSent });
  }

  showResult({ warnings, preview, untranslated = [] }, content) {
    const download = this.file.name.replace(/\.[^.]*$/, (ending) => `.${common().target}${ending}`);
    const link = element("a", { href: URL.createObjectURL(content), download, ariaLabel: `Download ${download}` }, "Download");
    const remarks = warnings.length ? [element("p", { className: "notice" }, warnings.join("\n"))] : [];
    const summary = element("summary", {}, warnings.length ? "Warnings and preview" : "Preview");
    const below = element("details", { open: warnings.length > 0 }, summary, ...remarks, element("p", { dir: "auto" }, preview.join("\n")));
    const left = untranslated.length ? `, except for ${untranslated.length} passage${untranslated.length > 1 ? "s" : ""}` : "";
    this.show(`Translated${left}`, { action: link, below });
  }
}

async function work() {
  if (isWorking || !settings) return;
  isWorking = true;
  for (let row; (row = [...rows].find(({ isWaiting }) => isWaiting)); ) await row.translate();
  isWorking = false;
}

function translateAgain(chosen) {
  for (const row of chosen) row.wait();
  work();
}

export function addFiles(files) {
  for (const file of files) rows.add(new Row(file));
  work();
}

export function useSettings(given) {
  settings = given;
  work();
}

export const translateAllFiles = () => translateAgain(rows);

export const translateUnfinishedFiles = () => translateAgain([...rows].filter((row) => !row.link));
