// Views describe elements with h(), and this module changes the page to match. An element that stays
// is kept, and so are its scroll, its selection and the focus. Strings only ever become text nodes.

/**
 * Attributes, and these: key names a child among siblings that may move; class may be a list; style
 * has CSS properties; value and checked set the property; on… is a listener, after which the page is
 * drawn again. False and undefined leave an attribute out.
 * @typedef {string | number | boolean | undefined} Attribute
 * @typedef {Record<string, Attribute | Attribute[] | Record<string, string> | ((event: never) => unknown)>} Props
 * @typedef {{tag: string, props: Props, children: Child[]}} Description
 * @typedef {Description | Element | string | number | boolean | null | undefined | Children} Child
 * @typedef {Array<Child>} Children
 * @typedef {Description | Element | string} Leaf
 */

const SVG = "http://www.w3.org/2000/svg";

/** @type {WeakMap<Node, Props>} */
const propsOf = new WeakMap();
/** @type {WeakMap<Node, Map<string, ChildNode>>} */
const childrenOf = new WeakMap();

/** @param {string} tag @param {Props} props @param {Child[]} children @returns {Description} */
export const h = (tag, props = {}, ...children) => ({ tag, props, children });

/**
 * Names each child by its key, or else by its place. A child that is left out keeps its place, so
 * that its coming and going does not rename the others.
 * @param {Child[]} children @param {string} prefix @param {Map<string, Leaf>} named
 */
function nameChildren(children, prefix = "", named = new Map()) {
  children.forEach((child, i) => {
    const place = `${prefix}${i}`;
    if (Array.isArray(child)) nameChildren(child, `${place}.`, named);
    else if (child instanceof Element) named.set(`${place} element`, child);
    else if (typeof child === "number" || (typeof child === "string" && child)) named.set(place, String(child));
    else if (child && typeof child === "object") {
      const keyed = `${child.tag} key ${child.props.key}`;
      named.set(child.props.key === undefined || named.has(keyed) ? `${child.tag} ${place}` : keyed, child);
    }
  });
  return named;
}

/** @param {Event} event */
function dispatch(event) {
  const listener = propsOf.get(/** @type {Node} */ (event.currentTarget))?.[`on${event.type}`];
  if (typeof listener === "function") listener(/** @type {never} */ (event));
  redraw();
}

/** @param {HTMLElement} element @param {string} name @param {Props[string]} value */
function setProp(element, name, value) {
  if (name.startsWith("on")) {
    element.addEventListener(name.slice(2), dispatch);
  } else if (name === "value" || name === "checked") {
    if (Reflect.get(element, name) !== value) Reflect.set(element, name, value);
  } else if (Array.isArray(value)) {
    setProp(element, name, value.filter(Boolean).join(" "));
  } else if (typeof value === "object") {
    for (const [property, text] of Object.entries(value)) element.style.setProperty(property, text);
  } else if (value === undefined || value === false) {
    element.removeAttribute(name);
  } else if (name !== "key" && element.getAttribute(name) !== String(value)) {
    element.setAttribute(name, String(value));
  }
}

/** @param {Element} parent @param {ChildNode | undefined} old @param {Leaf} leaf @returns {ChildNode} */
function realise(parent, old, leaf) {
  if (leaf instanceof Element) return leaf;
  if (typeof leaf === "string") {
    if (old && old.nodeValue !== leaf) old.nodeValue = leaf;
    return old ?? document.createTextNode(leaf);
  }
  const namespace = leaf.tag === "svg" ? SVG : parent.namespaceURI;
  const element = /** @type {HTMLElement} */ (old ?? document.createElementNS(namespace, leaf.tag));
  patch(element, leaf.children); // first, as a select's value must name one of its options
  for (const name of Object.keys({ ...propsOf.get(element), ...leaf.props })) setProp(element, name, leaf.props[name]);
  propsOf.set(element, leaf.props);
  return element;
}

/** @param {Element} parent @param {Child[]} children */
function patch(parent, children) {
  const old = childrenOf.get(parent);
  /** @type {Map<string, ChildNode>} */
  const next = new Map();
  for (const [name, leaf] of nameChildren(children)) next.set(name, realise(parent, old?.get(name), leaf));
  childrenOf.set(parent, next);

  const kept = new Set(next.values());
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let cursor = parent.firstChild;
  for (const node of kept) {
    // Moving an element would take the focus from it, so its siblings move around it.
    if (node === cursor || (node.parentNode === parent && node.contains(document.activeElement))) cursor = node.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}

/** Runs a change. If that removes what had the focus, the nearest element around it takes it. @param {() => void} change */
function keepingFocus(change) {
  const around = [];
  for (let e = document.activeElement; e instanceof HTMLElement && e !== document.body; e = e.parentElement) around.push(e);
  change();
  const heir = around.find((e) => e.isConnected);
  if (!heir || heir === around[0] || document.activeElement !== document.body) return;
  if (heir.tabIndex < 0) heir.tabIndex = -1;
  heir.focus({ preventScroll: true });
}

let draw = () => {};
let due = false;
/** @type {(() => void)[]} */
const afterwards = [];

/** Draws the page again, once for all the calls of one task. @param {() => void} [then] runs when it is drawn */
export function redraw(then) {
  if (then) afterwards.push(then);
  if (due) return;
  due = true;
  // A task, and not a microtask: a click must reach a checkbox's listener before its state is set again.
  setTimeout(() => {
    due = false;
    draw();
    for (const step of afterwards.splice(0)) step();
  });
}

/** @param {Element} root @param {() => Child[]} view */
export function mount(root, view) {
  draw = () => keepingFocus(() => patch(root, view()));
  draw();
}
