"use strict";

// The chosen node of a scenario tree, and all that follows it.
(() => {
  const { nodes, curves, distribution, map, colours } = Report.data;
  const chooser = document.getElementById("node");
  const everyNode = nodes.map((_, node) => node);
  const children = nodes.map(() => []);
  nodes.forEach(({ parent }, node) => children[parent]?.push(node));
  let chosen = 0;

  function pathTo(node) {
    const path = [];
    for (let step = node; step >= 0; step = nodes[step].parent) path.unshift(step);
    return path;
  }

  function nodesBelow(node) {
    const below = [...children[node]];
    for (const child of below) below.push(...children[child]);
    return below;
  }

  function choose(node) {
    chosen = node;
    chooser.value = node;
    const facts = document.getElementById("node-facts");
    facts.previousElementSibling.textContent = nodes[node].title;
    facts.querySelectorAll("dd").forEach((value, index) => (value.textContent = nodes[node].facts[index]));
    if (map) document.querySelector(".map h3").textContent = nodes[node].mapTitle;

    const path = pathTo(node);
    const leaves = node ? [node, ...nodesBelow(node)] : [];
    for (const [id, related] of [["rules", new Set(path)], ["scenarios", new Set(leaves)]]) {
      const table = document.getElementById(id);
      for (const row of table?.tBodies[0].rows ?? []) row.classList.toggle("chosen", related.has(Number(row.dataset.node)));
      table?.dispatchEvent(new Event("highlight"));
    }
    Report.redraw(["map", ...Object.keys(curves), "distribution"]);
  }

  // Every chart over time has one value for each node, so one highlight serves them all.
  for (const [id, values] of Object.entries(curves)) {
    const strokes = (ends, name, line) => ({
      x: ends.flatMap((node) => [nodes[nodes[node].parent].time, nodes[node].time, null]),
      y: ends.flatMap((node) => [values[nodes[node].parent], values[node], null]),
      mode: "lines",
      hoverinfo: "skip",
      line: { color: colours.chosen, ...line },
      name,
    });
    Report.beforeDrawing(id, ({ traces, layout }) => {
      const ring = {
        x: [nodes[chosen].time],
        y: [values[chosen]],
        mode: "markers",
        hoverinfo: "skip",
        cliponaxis: false,
        marker: { symbol: "circle-open", size: id === "tree" ? 22 : 13, color: colours.chosen, line: { width: 3 } },
      };
      const past = strokes(pathTo(chosen).slice(1), "To the chosen node", { width: 3.5 });
      const futures = strokes(chosen ? nodesBelow(chosen) : [], "From it", { width: 1.6 });
      const [lines, dots] = [true, false].map((wanted) => traces.filter(({ mode }) => (mode === "lines") === wanted));
      return { traces: [...lines, past, futures, ...dots, ring], layout };
    });
    Report.listen(id, "plotly_click", ({ points }) => choose(points[0].customdata));
  }

  Report.beforeDrawing("distribution", ({ traces: [all], layout }) => {
    if (!chosen) return { traces: [all], layout };
    const y = all.y.map(() => 0);
    for (const node of [chosen, ...nodesBelow(chosen)].filter((node) => node in distribution)) {
      y[distribution[node]] += nodes[node].probability;
    }
    return { traces: [all, { ...all, y, marker: { color: colours.chosen }, name: "Through the chosen node" }], layout };
  });

  function neighbour(direction) {
    const height = curves.tree;
    const column = everyNode.filter((node) => nodes[node].time === nodes[chosen].time);
    column.sort((one, other) => height[one] - height[other]);
    return column[column.indexOf(chosen) + direction];
  }

  const keys = {
    ArrowLeft: () => pathTo(chosen).at(-2),
    ArrowRight: () => [...children[chosen]].sort((one, other) => nodes[other].probability - nodes[one].probability)[0],
    ArrowUp: () => neighbour(1),
    ArrowDown: () => neighbour(-1),
    Home: () => 0,
  };
  const tree = document.getElementById("tree");
  tree.tabIndex = 0;
  tree.role = "application";
  tree.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.altKey) return;
    event.preventDefault();
    choose(keys[event.key]() ?? chosen);
  });
  tree.addEventListener("pointerdown", () => tree.focus({ preventScroll: true }), { capture: true });
  chooser.addEventListener("change", () => choose(Number(chooser.value)));
  document.getElementById("node-facts").ariaLive = "polite";

  if (map) followOnMap(() => pathTo(chosen));
  choose(0);
})();
