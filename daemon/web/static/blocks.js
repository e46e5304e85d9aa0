"use strict";
// Draws the lines and tables of daemon/views. Text only ever becomes text nodes.
const blocks = (() => {
  const SIGNED = /P&L|Unrealized|Return/;
  const FULL_HEAT = 12; // per cent in a month
  const shown = new Map();

  function element(tag, className, ...children) {
    const node = Object.assign(document.createElement(tag), { className });
    node.append(...children);
    return node;
  }

  function isNews(key, value) {
    const text = JSON.stringify(value);
    return shown.get(key) !== text && Boolean(shown.set(key, text));
  }

  const line = ({ text, style }) => element("p", style, ...text.replace(/(^|:) {2,}/, "$1 ")
    .split(/`(tailkeeper [^`]+)`/).map((part, index) => (index % 2 ? element("code", "", part) : part)));

  function table({ header, rows, is_text: isText }, box, minor) {
    const isMinor = header.map((label, column) => column > 0 && minor.includes(label));
    const cell = (tag) => (text, column) => {
      const node = element(tag, isText[column] ? "text" : "", text);
      node.classList.toggle("minor", isMinor[column]);
      if (tag === "th" || isText[column]) return node;
      const isSigned = SIGNED.test(header[column]) || box.id === "years" || box.id === "months";
      if (isSigned && /^[+-][\d,.]*[1-9]/.test(text)) node.classList.add(text[0] === "+" ? "gain" : "loss");
      if (box.id === "months" && text) {
        node.dataset.label = header[column];
        node.style.setProperty("--heat", `${6 + 40 * Math.min(Math.abs(parseFloat(text)) / FULL_HEAT, 1)}%`);
      }
      return node;
    };
    const row = (tag) => (cells) => element("tr", "", ...cells.map(cell(tag)));
    const parts = [element("thead", "", row("th")(header)), element("tbody", "", ...rows.map(row("td")))];
    return element("div", "table", element("table", "", ...parts));
  }

  function unfolder(box) {
    const button = element("button", "unfold");
    const label = () => { button.textContent = box.classList.contains("whole") ? "Fewer columns" : "All columns"; };
    button.onclick = () => label(box.classList.toggle("whole"));
    label();
    return button;
  }

  // Where portfolios stand side by side, a phone leaves out the `others`.
  function fill(id, content, others) {
    const box = document.getElementById(id);
    const minor = "compares" in box.dataset ? others : box.dataset.minor?.split(",") ?? [];
    if (!isNews(id, [content, minor])) return;
    const offsets = [...box.querySelectorAll(".table")].map((node) => [node.scrollLeft, node.scrollTop]);
    box.replaceChildren(...content.map((block) => (block.header ? table(block, box, minor) : line(block))));
    if (box.querySelector(".minor")) box.append(unfolder(box));
    box.querySelectorAll(".table").forEach((node, index) => node.scrollTo(...offsets[index] ?? [0, 0]));
  }

  // A row of buttons, of which one is pressed.
  function choices(id, values, chosen, choose, label = (value) => value) {
    const box = document.getElementById(id);
    if (isNews(id, values)) box.replaceChildren(...values.map((value) => element("button", "", label(value))));
    [...box.children].forEach((button, index) => {
      button.setAttribute("aria-pressed", values[index] === chosen);
      button.onclick = () => choose(values[index]);
    });
  }

  return { fill, choices };
})();
