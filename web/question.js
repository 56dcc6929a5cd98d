// What the live page asks: how it stands in the address, and how it goes to the server.

/**
 * @typedef {object} Question
 * @property {string} test
 * @property {string} model A built-in model's name, or nothing for the test's default.
 * @property {string | null} cat The model's text, if it was edited.
 * @property {string[]} without
 */

/**
 * @typedef {object} Replies What each path gives. All but names and texts is markup.
 * @property {{ answer: string, file: string | null, model: ModelReply | null }} explain
 * @property {{ states: string }} states
 * @property {{ note: string, repaired: string | null }} repair
 */

/** @typedef {{ name: string, text: string, is_cat: boolean, switches: string }} ModelReply */

/** @returns {Question | undefined} */
export function questionInAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const test = fields.get("test");
  if (test === null) return undefined;
  return {
    test,
    model: fields.get("model") ?? "",
    cat: fields.get("cat"),
    without: fields.getAll("without"),
  };
}

/**
 * The fragment, which a browser sends to no server.
 * @param {Question} question
 */
export function addressOf({ test, model, cat, without }) {
  const fields = new URLSearchParams(without.map((name) => ["without", name]));
  if (model) fields.set("model", model);
  fields.set("test", test);
  if (cat !== null) fields.set("cat", cat);
  return `#${fields}`;
}

/**
 * @template {keyof Replies} Path
 * @param {Path} path
 * @param {Question} question
 * @param {AbortSignal} signal Hangs up, which stops the server's work too.
 * @returns {Promise<Replies[Path]>}
 */
export async function ask(path, question, signal) {
  // Half of a surrogate pair is no text.
  const body = JSON.stringify(question, (_, value) =>
    typeof value === "string" ? value.toWellFormed() : value,
  );
  const response = await fetch(path, { method: "POST", body, signal }).catch(() => {
    throw new Error("the server does not answer; is `fencepost serve` still running?");
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  const reply = await response.json();
  signal.throwIfAborted();
  return reply;
}
