// Finding and making elements. Text only ever goes in as text, never as markup.

/**
 * Returns the first match, which must exist and be of the given type.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [root]
 */
export function find(selector, type, root = document) {
  const found = root.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`no ${type.name} matches ${selector}`);
  return found;
}

/**
 * Returns the matches that are of the given type.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [root]
 * @returns {T[]}
 */
export function findAll(selector, type, root = document) {
  return [...root.querySelectorAll(selector)].flatMap((found) => (found instanceof type ? [found] : []));
}

/**
 * Returns the value in a templ.JSONScript.
 * @param {string} selector
 * @param {ParentNode} [root]
 */
export function readJSON(selector, root = document) {
  return JSON.parse(find(selector, HTMLScriptElement, root).text);
}

/**
 * Returns the address of one of the server's paths, under the prefix that a proxy may give it.
 * @param {string} path Such as "/healthz". A full address is left as it is.
 */
export function address(path) {
  return new URL(path.replace(/^\//, "../../"), import.meta.url).href;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Returns the content of a tooltip.
 * @param {string} title
 * @param {string[][]} rows Each is a name and a value.
 */
export function tip(title, rows) {
  return element("div", "tip", element("strong", "", title), ...rows.flat().map((text) => element("span", "", text)));
}
