// Lists the text of a page that is cut off, or printed over other text.
() => {
  const flaws = [];
  const onPaper = document.body.classList.contains("paper");
  const width = onPaper ? document.body.getBoundingClientRect().right : document.documentElement.clientWidth;
  if (!onPaper && document.documentElement.scrollWidth > width) flaws.push("the page is too wide");

  const pieces = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const [parent, text] = [node.parentElement, node.data.trim()];
    if (!text || !parent.checkVisibility({ visibilityProperty: true })) continue;
    if (parent.closest("#js-plotly-tester, .modebar-container, .hoverlayer, select")) continue;
    const range = document.createRange();
    range.selectNodeContents(node);
    const owner = parent.closest("text") ?? node;
    // On a screen, the table of designs and the chosen design's values scroll in their boxes.
    const scroller = !onPaper && parent.closest(".scroll, aside");
    const frame = (parent.closest("svg, td, th, .switch") ?? document.body).getBoundingClientRect();
    for (const box of range.getClientRects()) {
      const isInside = box.left >= frame.left - 1 && box.right <= frame.right + 1 && box.top >= frame.top - 2 && box.bottom <= frame.bottom + 2;
      if (!isInside || (!scroller && box.right > width + 1)) flaws.push(`cut off: ${text}`);
      if (!scroller) pieces.push({ text, owner, box });
    }
  }
  // No label may lie in a panel that is not its own.
  for (const area of document.querySelectorAll(".nsewdrag")) {
    const isParallel = area.closest(".figure").layout.meta?.parallel;
    if (!isParallel && area.closest("[id]:is(#slices, #along, #margins, #fit, #front)")) {
      pieces.push({ text: "a panel", owner: area, box: area.getBoundingClientRect() });
    }
  }
  for (const [at, one] of pieces.entries()) {
    for (const other of pieces.slice(0, at)) {
      const across = Math.min(one.box.right, other.box.right) - Math.max(one.box.left, other.box.left);
      const up = Math.min(one.box.bottom, other.box.bottom) - Math.max(one.box.top, other.box.top);
      if (across > 2 && up > 3 && one.owner !== other.owner) flaws.push(`${one.text} is over ${other.text}`);
    }
  }
  return flaws;
}
