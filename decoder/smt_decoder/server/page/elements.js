// What all parts of the page use to find and make its elements.

export const byId = (id) => document.getElementById(id);

// A string always becomes a text node, so no translation can be markup.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Show some lines in a notice, or with none, hide it.
export function tell(notice, lines) {
  const text = lines.join("\n");
  if (notice.textContent !== text) notice.textContent = text; // or a screen reader would repeat it
  notice.hidden = !lines.length;
}
