"use strict";
// Each chart takes its numbers from daemon/reports/series.py.
const charts = (() => {
  const PALETTE = ["#3b78d8", "#e8802b", "#2fa36b", "#8a63c9", "#c9485b", "#22a6b8", "#b9972c", "#d96bb0",
    "#7a9c2f", "#96664a", "#5565a8"];
  const DAY_MS = 86400000;
  const TOO_SHORT = "A chart takes two closed days.";
  const GREY = "#9aa3af";
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  // Plotly reads some markup in a name, and placeholders in a label.
  const plain = (text) => text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const axis = (more) => ({ gridcolor: colour("rule"), zerolinecolor: colour("rule"), automargin: true, ...more });
  const line = (x, y, name, color, more) =>
    ({ x, y, name: plain(name), mode: x.length > 1 ? "lines" : "markers", line: { color, width: 1.4 }, ...more });

  function draw(id, traces, layout, ifEmpty, owner) {
    const node = document.getElementById(id);
    if (!node.offsetParent) return; // it is on another page, and has no size
    const points = Math.max(0, ...traces.map((trace) => trace.x.length));
    const isDated = layout.xaxis?.type !== "category", isEmpty = points < (isDated ? 2 : 1);
    if (isEmpty) Plotly.purge(node);
    if (isEmpty || node.classList.contains("empty")) node.textContent = isEmpty ? ifEmpty : "";
    node.classList.toggle("empty", isEmpty);
    if (isEmpty) return;
    const common = {
      margin: { l: 8, r: 8, t: 8, b: 8, pad: 5 },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      font: { color: colour("ink"), family: getComputedStyle(node).fontFamily, size: 12 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      hoverlabel: { bgcolor: colour("card"), namelength: 30 },
      uirevision: `of ${owner}`, // an update keeps the user's zoom
    };
    const dates = { type: "date", hoverformat: "%Y-%m-%d", dtick: points < 6 ? DAY_MS : undefined };
    const xaxis = axis({ ...(isDated && dates), ...layout.xaxis });
    return Plotly.react(node, traces, { ...common, ...layout, xaxis }, { responsive: true, displayModeBar: false });
  }

  function wealth(series, chosen, owner) {
    const traces = series.flatMap((each, index) => {
      const color = each.is_benchmark ? GREY : PALETTE[index % PALETTE.length];
      const group = { legendgroup: String(index) };
      const pair = [
        line(each.dates, each.wealth, each.name, color, group),
        line(each.dates, each.drawdown, each.name, color, { ...group, yaxis: "y2", showlegend: false }),
      ];
      const isChosen = each.name === chosen && !each.is_benchmark;
      const isDotted = each.is_benchmark ? each.is_cash : index >= PALETTE.length;
      for (const trace of pair) {
        Object.assign(trace.line, { dash: isDotted ? "dot" : "solid", width: isChosen ? 2 : 1.2 });
        trace.opacity = isChosen || each.is_benchmark ? 1 : 0.65;
      }
      return pair;
    });
    const isWide = series.some((each) => each.wealth.some((value) => value > 4 || value < 0.25));
    return draw("wealth", traces, {
      xaxis: { anchor: "y2" },
      yaxis: axis({ domain: [0.33, 1], type: isWide ? "log" : "linear", dtick: isWide ? "D2" : undefined,
        minorloglabels: "complete", hoverformat: ".3f", title: { text: isWide ? "Log scale" : "" } }),
      yaxis2: axis({ domain: [0, 0.27], tickformat: ".1~%" }),
    }, TOO_SHORT, owner);
  }

  function volatility(series, place, owner) {
    const traces = series.map((each) =>
      line(each.dates, each.volatility, each.name, each.is_benchmark ? GREY : PALETTE[place % PALETTE.length]));
    return draw("volatility", traces, { yaxis: axis({ tickformat: ".1~%", rangemode: "tozero" }) },
      "It takes 63 days of returns.", owner);
  }

  function weights({ dates, symbols, others }, owner) {
    const area = (name, y, color) =>
      line(dates, y, name, color, { stackgroup: "all", fillcolor: color, line: { color, width: 0 } });
    const traces = symbols.map(([symbol, y], index) => area(symbol, y, PALETTE[index]));
    if (others) traces.push(area("others", others, GREY));
    return draw("weights", traces, { yaxis: axis({ tickformat: ".0%", hoverformat: ".1%", range: [0, 1] }) },
      `${TOO_SHORT} Something must be held.`, owner);
  }

  function forecasts(levels, owner) {
    const { dates, returns } = levels[95];
    const traces = [line(dates, returns, "Return", GREY, { line: { color: GREY, width: 0.7 } })];
    for (const [level, color] of [[95, PALETTE[1]], [99, colour("bad")]]) {
      const { limit, breaches } = levels[level];
      traces.push(line(dates, limit, `VaR ${level}%`, color, { line: { color, width: 0.9 } }), {
        x: breaches.map((day) => dates[day]),
        y: breaches.map((day) => returns[day]),
        name: `${breaches.length} breached`,
        mode: "markers",
        marker: { color, size: level === 99 ? 7 : 5 },
        hoverinfo: "skip",
      });
    }
    return draw("forecasts", traces, { yaxis: axis({ tickformat: ".1~%", hoverformat: ".2%" }) },
      "No forecasts to chart yet. Only a portfolio with a model has any.", owner);
  }

  function risk({ forecast_date: date, cvar_95: total, contributions }, owner) {
    const parts = contributions.slice(0, 20);
    const x = parts.map((part) => plain(part.symbol));
    const title = total ? `${parts.length < contributions.length ? "The largest 20. " : ""}CVaR 95% for ${date}: ` +
      `${(100 * total).toFixed(2)}%` : "";
    return draw("risk", [
      { type: "bar", x, y: parts.map((part) => part.weight), name: "Weight", marker: { color: GREY } },
      { type: "bar", x, y: parts.map((part) => part.cvar_95 / total), name: "Share of CVaR",
        marker: { color: PALETTE[0] } },
    ], { xaxis: { type: "category", title: { text: title } }, yaxis: axis({ tickformat: ".1~%" }) },
    "There is no forecast of what is held.", owner);
  }

  function trading({ periods, is_monthly: isMonthly, turnover, dates, fees }, owner) {
    return draw("trading", [
      { type: "bar", x: periods, y: turnover, name: isMonthly ? "Turnover a day, by month" : "Turnover",
        marker: { color: PALETTE[0], line: { width: 0 } } },
      line(dates, fees, "Fees so far (right)", PALETTE[1], { yaxis: "y2" }),
    ], {
      yaxis: axis({ tickformat: ".1~%" }),
      yaxis2: axis({ overlaying: "y", side: "right", rangemode: "tozero", tickmode: "auto", showgrid: false,
        hoverformat: ",.2f" }),
    }, TOO_SHORT, owner);
  }

  const isDark = () => matchMedia("(prefers-color-scheme: dark)").matches;

  return { isDark, wealth, volatility, weights, forecasts, risk, trading };
})();
