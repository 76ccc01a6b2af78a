// Builds and updates the document. Strings only ever become text nodes and attribute values, never markup.

export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Record<string, string | number | boolean | undefined>;

function append(parent: Element, child: Child): void {
  if (typeof child === 'string' || child instanceof Node) parent.append(child);
  else if (child) for (const each of child) append(parent, each);
}

function fill<E extends Element>(element: E, attributes: Attributes, children: Child): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  append(element, children);
  return element;
}

export const h = <K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] => fill(document.createElement(tag), attributes, children);

export const svg = (tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const classes = (...names: (string | false | undefined)[]): string => names.filter(Boolean).join(' ');

const keyOf = (node: Node): string =>
  `${node.nodeName} ${node instanceof Element ? node.getAttribute('data-key') : ''}`;

function patchNode(shown: ChildNode, wanted: ChildNode): void {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  patchChildren(shown, wanted);
}

function patchChildren(shown: Element, wanted: Element): void {
  const spare = new Map<string, ChildNode[]>();
  for (const node of shown.childNodes) if (!spare.get(keyOf(node))?.push(node)) spare.set(keyOf(node), [node]);
  const nodes = [...wanted.childNodes].map((node) => {
    const match = spare.get(keyOf(node))?.shift();
    if (match) patchNode(match, node);
    return match ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = shown.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else shown.insertBefore(node, next);
  }
}

/**
 * Changes only what differs, so that focus, scrolling, selections and typed text outlast a refresh. Elements are
 * matched by tag and `data-key`. A listener does not carry over, so listen on an ancestor.
 */
export function patch(shown: Element, ...children: Child[]): void {
  patchChildren(shown, h('div', {}, children));
}
