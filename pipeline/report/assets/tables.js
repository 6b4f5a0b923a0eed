"use strict";

// A long table shows its first rows and the highlighted ones, until the reader asks for all or searches it.
for (const controls of document.querySelectorAll(".more")) {
  const table = controls.parentElement.querySelector("table");
  const [count, button, search] = controls.children;
  const rows = [...table.tBodies[0].rows];
  let showsAll = false;

  function update() {
    const wanted = search.value.trim().toLowerCase();
    rows.forEach((row, index) => {
      const isListed = showsAll || index < Number(table.dataset.shown) || row.classList.contains("chosen");
      row.hidden = wanted ? !row.textContent.toLowerCase().includes(wanted) : !isListed;
    });
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
    button.textContent = showsAll ? "Show fewer" : "Show all";
  }

  button.addEventListener("click", () => {
    showsAll = !showsAll;
    update();
  });
  search.addEventListener("input", update);
  table.addEventListener("highlight", update);
}
