// Run in a page: every piece of text that is cut by the window or by a box around it, or that lies on another.
() => {
  const SLACK = 1.5; // pixels, since a line's box is a little larger than its letters
  const found = [], pieces = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement, text = node.data.trim();
    const isShown = parent.checkVisibility({ visibilityProperty: true, opacityProperty: true });
    if (!text || !isShown || parent.closest("script, option, #js-plotly-tester")) continue;
    const range = document.createRange();
    range.selectNodeContents(node);
    const frame = parent.closest("svg, figure, .factor, .words")?.getBoundingClientRect();
    for (const box of [...range.getClientRects()].filter((each) => each.width)) {
      const isCut = box.left < -SLACK || box.right > innerWidth + SLACK || (frame && (
        box.left < frame.left - SLACK || box.right > frame.right + SLACK ||
        box.top < frame.top - 2 * SLACK || box.bottom > frame.bottom + 2 * SLACK));
      if (isCut) found.push(`cut: ${text}`);
      pieces.push({ box, text, node });
    }
  }
  pieces.sort((a, b) => a.box.top - b.box.top);
  pieces.forEach((one, i) => {
    for (let j = i + 1; j < pieces.length && pieces[j].box.top < one.box.bottom - 2 * SLACK; j++) {
      const other = pieces[j];
      const across = Math.min(one.box.right, other.box.right) - Math.max(one.box.left, other.box.left);
      if (across > SLACK && one.node !== other.node) found.push(`overlap: ${one.text} | ${other.text}`);
    }
  });
  if (document.documentElement.scrollWidth > innerWidth) found.push("the page is wider than the window");
  return found;
}
