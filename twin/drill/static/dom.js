// Pages are described as plain trees and patched into place, so that focus and typing survive
// each update. Text only ever becomes text nodes: no name from a file can become markup.

const SVG = "http://www.w3.org/2000/svg";

/** A node such as h("button.primary", { onclick }, "Close"). */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const names = [...classes, attributes?.class].flat().filter(Boolean).join(" ");
  return { tag, attributes: { ...attributes, class: names || null }, children: tidy(children) };
}

/** Make the children of an element match these nodes. */
export function render(parent, ...nodes) {
  const wanted = tidy(nodes);
  const keyed = new Map([...parent.children].map((child) => [child.shown?.attributes.key, child]));
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index];
    const key = node.attributes?.key;
    let element = key === undefined ? present : keyed.get(key);
    if (!fits(element, node)) element = create(parent, node);
    if (element !== present) parent.insertBefore(element, present ?? null);
    update(element, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const byId = (id) => document.getElementById(id);

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", onclick, ...attributes }, label);

/** A form whose values go to `submit`, with the value of the button that was pressed. */
export const form = (key, submit, ...children) =>
  h(
    "form",
    {
      key,
      onsubmit(event) {
        event.preventDefault();
        submit(Object.fromEntries(new FormData(event.target)), event.target);
      },
    },
    children,
  );

export const field = (label, attributes) => h("label", {}, label, h("input", attributes));

function tidy(nodes) {
  const kept = nodes.flat(Infinity).filter((node) => node || node === 0);
  return kept.map((node) => (node.tag ? node : String(node)));
}

function fits(element, node) {
  if (!node.tag) return element?.nodeType === Node.TEXT_NODE;
  return element?.shown?.tag === node.tag && element.shown.attributes.key === node.attributes.key;
}

function create(parent, node) {
  if (!node.tag) return document.createTextNode(node);
  const isSvg = node.tag === "svg" || parent.namespaceURI === SVG;
  return isSvg ? document.createElementNS(SVG, node.tag) : document.createElement(node.tag);
}

function update(element, node) {
  if (!node.tag) {
    if (element.data !== node) element.data = node;
  } else if (element.shown !== node) {
    const before = element.shown?.attributes ?? {};
    for (const name of Object.keys({ ...before, ...node.attributes })) {
      if (before[name] !== node.attributes[name]) set(element, name, node.attributes[name]);
    }
    element.shown = node;
    render(element, node.children);
  }
}

function set(element, name, value) {
  if (name === "key") return;
  if (name.startsWith("on")) element[name] = value;
  else if (name === "style") element.style.cssText = value ?? "";
  else if (value == null || (value === false && !name.startsWith("aria-")))
    element.removeAttribute(name);
  else element.setAttribute(name, value);
}
