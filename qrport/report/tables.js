// Sorts a table by the column whose heading is clicked. Blanks stay last either way.
for (const table of document.querySelectorAll("table")) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const numeric = !heading.classList.contains("text");
    const value = (row) => {
      const text = row.cells[column].textContent;
      return numeric ? parseFloat(text.replaceAll(",", "")) : text;
    };
    const sort = () => {
      const descending = heading.ariaSort ? heading.ariaSort === "ascending" : numeric;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = descending ? "descending" : "ascending";
      const rows = [...table.tBodies[0].rows].sort((one, other) => {
        const [a, b] = [value(one), value(other)];
        const blanks = Number.isNaN(a) - Number.isNaN(b);
        return blanks || (numeric ? a - b : a.localeCompare(b)) * (descending ? -1 : 1);
      });
      table.tBodies[0].append(...rows);
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  });
}

// Marks a table that is wider than the screen, and where its last whole column ends.
for (const table of document.querySelectorAll("table")) {
  const frame = table.parentElement;
  const mark = () => {
    const { left, right } = frame.getBoundingClientRect();
    const columns = [...table.tHead.rows[0].cells].map((cell) => cell.getBoundingClientRect());
    const cut = columns.find((column) => column.right > right + 1);
    frame.parentElement.classList.toggle("cut", Boolean(cut));
    // A column that fills half the screen is text, and stays in sight.
    const isNarrow = cut && cut.width < (right - left) / 2;
    frame.style.setProperty("--whole", `${(isNarrow ? cut.left : right) - left}px`);
  };
  frame.addEventListener("scroll", mark);
  new ResizeObserver(mark).observe(frame);
}

// A section that is only a folded table would print as a bare heading.
addEventListener("beforeprint", () => {
  for (const table of document.querySelectorAll("h2 + details")) table.open = true;
});
