"use strict";
// Fills the page from the server, or in a report from the data in the file. Text only ever becomes text nodes.
(() => {
  const POLL_MS = 2000;
  const byId = (id) => document.getElementById(id);
  const embedded = byId("data") && JSON.parse(byId("data").textContent);
  const view = { name: new URLSearchParams(location.hash.slice(1)).get("portfolio"), day: "", version: null };
  const shown = new Map();

  function element(tag, className, ...children) {
    const node = Object.assign(document.createElement(tag), { className });
    node.append(...children);
    return node;
  }

  function table({ header, rows, is_text: isText }) {
    const tone = (text) => (!/^[+-][\d,.]*[1-9]/.test(text) ? "" : text[0] === "+" ? "gain" : "loss");
    const row = (tag, cells) => element("tr", "", ...cells.map((text, column) =>
      element(tag, isText[column] ? "text" : /P&L|Unrealized/.test(header[column]) ? tone(text) : "", text)));
    const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
    return element("div", "table", element("table", "", element("thead", "", row("th", header)), body));
  }

  function isNews(id, value) {
    const text = JSON.stringify(value);
    return shown.get(id) !== text && Boolean(shown.set(id, text));
  }

  function fill(id, blocks) {
    if (!isNews(id, blocks)) return;
    const offsets = [...byId(id).querySelectorAll(".table")].map((node) => node.scrollLeft);
    const line = ({ text, style }) => element("p", style, text.replace(/(^|:) {2,}/, "$1 "));
    byId(id).replaceChildren(...blocks.map((block) => (block.header ? table(block) : line(block))));
    byId(id).querySelectorAll(".table").forEach((node, index) => { node.scrollLeft = offsets[index] || 0; });
  }

  async function load(part, query) {
    if (embedded) return part === "history" ? embedded.history : embedded[part][embedded.names.indexOf(view.name)];
    const address = new URL(`page/${part}?${new URLSearchParams(query)}`, location.origin + location.pathname);
    const reply = await fetch(address, { signal: AbortSignal.timeout(120000) });
    if (!reply.ok) throw new Error((await reply.json()).error);
    return reply.json();
  }

  // A part is loaded again when the books or its query change. For the books alone, it first rests ten times as
  // long as it took, so that a replay does not keep the server busy.
  function part(name, box, query, render) {
    let asked, version, isBusy = false, restUntil = 0;
    return async function refresh() {
      const wanted = JSON.stringify(query());
      if (isBusy || (wanted === asked && (version === view.version || performance.now() < restUntil))) return;
      const started = performance.now(), seen = view.version;
      isBusy = true;
      byId(box).classList.toggle("loading", wanted !== asked);
      try {
        const data = await load(name, query());
        if (wanted === JSON.stringify(query())) await render(data);
        [asked, version] = [wanted, seen];
      } catch (error) {
        return report(false, `Cannot update: ${error.message}`);
      } finally {
        isBusy = false;
        byId(box).classList.remove("loading");
        restUntil = performance.now() + Math.min(10 * (performance.now() - started), 60000);
      }
      return refresh();
    };
  }

  const own = () => ({ portfolio: view.name });
  const parts = [
    part("history", "summary", () => ({}), (data) => {
      fill("summary", data.summary);
      fill("figures", data.figures);
      return charts.wealth(data.wealth);
    }),
    part("portfolio", "model", own, (data) => {
      fill("model", data.model);
      return Promise.all([charts.weights(data.weights, view.name), charts.forecasts(data.forecasts, view.name),
        charts.risk(data.risk, view.name), charts.trading(data.trading, view.name)]);
    }),
    part("reality", "reality", own, (blocks) => fill("reality", blocks)),
  ];
  const refreshAll = () => view.name !== null && parts.forEach((refresh) => refresh());

  function offer(names) {
    if (!names.includes(view.name)) view.name = names[0] ?? null;
    if (!isNews("portfolios", [names, view.name])) return;
    byId("portfolios").replaceChildren(...names.map((name) => {
      const button = element("button", "", name);
      button.setAttribute("aria-pressed", name === view.name);
      button.onclick = () => {
        view.name = name;
        history.replaceState(null, "", `#${new URLSearchParams(own())}`);
        offer(names);
        return embedded ? refreshAll() : poll();
      };
      return button;
    }));
  }

  function report(isHealthy, text) {
    if (embedded) throw new Error(text);
    Object.assign(byId("health"), { textContent: text, className: isHealthy ? "good" : "bad" });
    document.title = isHealthy ? "Tailkeeper" : `${text} - Tailkeeper`;
  }

  async function explain() {
    const query = () => ({ ...own(), date: view.day }), wanted = JSON.stringify(query());
    const found = await load("decision", query());
    if (wanted !== JSON.stringify(query())) return;
    fill("decision", found.view);
    if (document.activeElement !== byId("day")) byId("day").value = found.date ?? "";
    for (const side of ["earlier", "later"]) {
      Object.assign(byId(side), { disabled: !found[side], onclick: () => turnTo(found[side]) });
    }
  }

  function turnTo(day) {
    view.day = day;
    return poll();
  }

  async function poll() {
    try {
      const asked = view.name, now = await load("now", asked === null ? {} : own());
      if (asked !== view.name) return;
      report(now.healthy, now.healthy ? "Healthy" : "Unhealthy");
      view.version = now.version;
      offer(now.names);
      for (const id of ["overview", "holdings", "orders"]) fill(id, now[id]);
      refreshAll();
      if (view.name !== null) await explain();
    } catch (error) {
      const isDown = error instanceof TypeError || error instanceof DOMException;
      report(false, isDown ? "No connection: these figures are old" : error.message);
    }
  }

  if (embedded) {
    document.querySelectorAll(".live").forEach((node) => node.remove());
    offer(embedded.names);
    refreshAll();
  } else {
    byId("day").onchange = () => turnTo(byId("day").value);
    byId("latest").onclick = () => turnTo("");
    (async function keepPolling() {
      if (!document.hidden) await poll();
      setTimeout(keepPolling, POLL_MS);
    })();
  }
})();
