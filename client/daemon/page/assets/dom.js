// Names and peers' words are a stranger's, so text enters the page only as text nodes.

export const byId = (id) => document.getElementById(id);

// element("a.play", {href: "…"}, "Play"). Of the properties, `style` takes an object.
export function element(selector, {style, ...properties} = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = Object.assign(document.createElement(tag), properties);
  if (classes.length > 0) made.className = classes.join(" ");
  for (const [name, value] of Object.entries(style ?? {})) made.style.setProperty(name, value);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

// Changes only what differs, so that focus, selections and a click under way outlast a refresh.
export function show(parent, ...wanted) {
  const nodes = wanted.map((each) => (each instanceof Node ? each : new Text(each)));
  nodes.forEach((next, index) => {
    const present = parent.childNodes[index];
    if (!present) return parent.append(next);
    if (present.isEqualNode(next)) return;
    if (present.nodeName !== next.nodeName || next instanceof Text) return present.replaceWith(next);
    for (const name of present.getAttributeNames()) {
      if (!next.hasAttribute(name)) present.removeAttribute(name);
    }
    for (const {name, value} of next.attributes) {
      if (name === "style") present.style.cssText = value;
      else present.setAttribute(name, value);
    }
    show(present, ...next.childNodes);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

export function showRows(list, rows, ifNone) {
  show(list, ...(rows.length > 0 ? rows : [element("li.none", {}, ifNone)]));
}

// Each fact is [name, value, note].
export function showFacts(list, facts) {
  show(list, ...facts.map(([name, value, note]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value),
            note && element("dd.quiet", {}, note))));
}

export function meter(share, kind = "") {
  return element("div.bar.thin", {}, element("span", {className: kind, style: {width: `${100 * share}%`}}));
}
