"use strict";

// Plotly's own legend takes room from the picture and does not wrap on a phone, so legends are lists on the page.
const drawLegend = (() => {
  const SYMBOLS = {
    circle: "M5 8a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
    square: "M4 2h12v12H4z",
    diamond: "M10 1l7 7-7 7-7-7z",
    "triangle-up": "M10 2l7 12H3z",
    x: "M5 1l5 5 5-5 2 2-5 5 5 5-2 2-5-5-5 5-2-2 5-5-5-5z",
  };
  const DASHES = { dash: "6 3", dot: "2 3", dashdot: "7 2 2 2" };

  function look({ type, mode, line, marker }) {
    if (type === "line" || mode?.startsWith("lines")) {
      const dashes = DASHES[line.dash] ?? "none";
      return { d: "M0 8h20", stroke: line.color, "stroke-width": Math.max(line.width, 1.5), "stroke-dasharray": dashes };
    }
    const symbol = type === "bar" ? "square" : (marker.symbol ?? "circle");
    const d = SYMBOLS[symbol.replace("-open", "")];
    if (symbol.endsWith("-open")) return { d, fill: "none", stroke: marker.color, "stroke-width": 2 };
    return { d, fill: marker.color, stroke: marker.line?.color ?? "none" };
  }

  function entry(trace) {
    const [icon, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
    icon.setAttribute("width", 20);
    icon.setAttribute("height", 16);
    for (const [name, value] of Object.entries(look(trace))) path.setAttribute(name, value);
    icon.append(path);
    const item = document.createElement("li");
    item.append(icon, trace.name);
    return item;
  }

  return (list, { traces, layout }) => {
    const drawn = [...traces.filter((trace) => trace.x.length), ...(layout.shapes ?? [])];
    list.replaceChildren(...drawn.filter((trace) => trace.name).map(entry));
  };
})();
