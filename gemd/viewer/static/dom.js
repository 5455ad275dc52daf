// Small helpers for the document. Text only ever goes in as text, never as markup.

/**
 * @template {Element} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (found instanceof (kind ?? HTMLElement)) return /** @type {any} */ (found);
  throw new Error(`The page has no #${id} of the kind expected.`);
}

/** @param {keyof HTMLElementTagNameMap} tag */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  setAttributes(made, attributes);
  made.append(...children);
  return made;
}

export function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
}

/** Unchanged text is left alone, or screen readers would announce it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Keep one child for each item. Children are reused, so that a tap or the focus is not lost. */
export function setList(parent, items, make, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, index) => {
    fill(parent.children[index] ?? parent.appendChild(make(index)), item, index);
  });
}

/** A function that says whether its arguments differ from those of its last call. */
export function changeWatcher() {
  let last = null;
  return (...inputs) => {
    const changed = !last || inputs.some((input, index) => !Object.is(input, last[index]));
    last = inputs;
    return changed;
  };
}
