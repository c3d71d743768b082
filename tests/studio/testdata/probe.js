/* global window, document, requestAnimationFrame, DataTransfer, DragEvent, MutationObserver, axe */
// Runs in every page under test. It finds controls by the names that a user reads, and records what the page sends.
(() => {
  const send = window.fetch;
  const writes = [];
  let inFlight = 0;
  let held;
  let auditedWhole = false;
  window.fetch = async (url, init) => {
    if (held?.pattern.test(url) && (init.body ?? '').includes(held.text)) {
      held.caught = true;
      await held.promise;
    }
    if (init?.body) writes.push(init.body);
    inFlight++;
    try {
      const response = await send(url, init);
      await response.clone().arrayBuffer();
      return response;
    } finally {
      inFlight--;
    }
  };

  // A toast may be gone before a busy machine looks.
  const toasts = [];
  new MutationObserver((changes) => {
    for (const { target, addedNodes } of changes) if (target.className === 'toasts') toasts.push(...[...addedNodes].map((toast) => toast.textContent));
  }).observe(document, { childList: true, subtree: true });

  const frame = () => new Promise(requestAnimationFrame);
  const busy = () => inFlight > 0 || document.querySelector('[aria-busy=true]:not(button), .loading');
  const front = () => document.querySelector('.popover:popover-open') ?? [...document.querySelectorAll('dialog[open]')].at(-1) ?? document.body;
  const nameOf = (element) => element.ariaLabel ?? element.textContent.trim();

  // A target is a name, or "Label > name" within a field. "Label > " is the field's own control. Of equals, the last wins.
  function find(target) {
    const [name, label] = target.split(' > ').reverse();
    let scope = front();
    if (label) {
      const heading = [...scope.querySelectorAll('.field-label')].find((element) => nameOf(element) === label);
      if (!heading || !name) return heading && document.getElementById(heading.htmlFor);
      scope = heading.parentElement;
    }
    const controls = scope.querySelectorAll('a, button, input, select, textarea, summary, label:has(input), [role=option]');
    return [...controls].findLast((element) => element.checkVisibility() && (nameOf(element) === name || element.title === name || element.querySelector('.clip, .name')?.textContent === name));
  }

  async function settled(target) {
    const element = find(target);
    if (busy() || !element || element.disabled) return null;
    element.scrollIntoView({ block: 'nearest', inline: 'nearest' });
    const before = JSON.stringify(element.getBoundingClientRect());
    await frame();
    return !busy() && element === find(target) && before === JSON.stringify(element.getBoundingClientRect()) ? element : null;
  }

  window.probe = {
    writes,
    toasts,
    // Asks less often the longer it waits, and gives up after a few seconds, for the test to ask again.
    async poll(ask) {
      for (const start = Date.now(); Date.now() < start + 3000;) {
        const answer = await ask();
        if (answer != null) return answer;
        await new Promise((resolve) => setTimeout(resolve, 8 + (Date.now() - start) / 8));
      }
      return null;
    },
    idle: () => !busy(),
    text: () => (busy() ? '' : document.body.innerText),
    has: (target) => Boolean(find(target) && !find(target).disabled),
    value: (target) => find(target)?.value,
    errorAt: (label) => find(`${label} > `)?.closest('.field').querySelector('.field-error').textContent,
    focused: () => nameOf(document.activeElement.labels?.[0] ?? document.activeElement),
    // The texts under a heading, in the first table that has it.
    column(name) {
      const heading = !busy() && [...front().querySelectorAll('thead th')].find((cell) => cell.textContent === name);
      return heading ? [...heading.closest('table').tBodies[0].rows].map((row) => row.cells[heading.cellIndex].textContent) : [];
    },
    inSight(target) {
      const { x, y, width, height } = find(target).getBoundingClientRect();
      return find(target).contains(document.elementFromPoint(x + width / 2, y + height / 2));
    },
    // Keeps back the requests whose address matches, and whose body has the text.
    hold: (pattern, text = '') => void (held = { pattern: new RegExp(pattern), text, ...Promise.withResolvers() }),
    holding: () => held.caught,
    release: () => held.resolve(),
    drop(selector, name, content) {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([content], name));
      return !document.querySelector(selector).dispatchEvent(new DragEvent('drop', { dataTransfer, cancelable: true }));
    },
    async paint(theme) {
      document.documentElement.dataset.theme = theme;
      await frame();
      for (const animation of document.getAnimations()) animation.cancel();
      return !busy();
    },
    // What axe-core finds serious or critical. Only colours differ in the dark, and the sidebar is the same on every page.
    async violations() {
      const found = [];
      const dialog = [...document.querySelectorAll('dialog[open]')].at(-1);
      const part = dialog ?? (auditedWhole ? document.querySelector('main') : document);
      auditedWhole ||= part === document;
      for (const [theme, runOnly] of [['dark', ['color-contrast']], ['light', undefined]]) {
        await window.probe.paint(theme);
        const { violations } = await axe.run(part, { runOnly, resultTypes: ['violations'], preload: false });
        found.push(...violations.filter(({ impact }) => ['serious', 'critical'].includes(impact))
          .map(({ id, nodes }) => `${id} in ${theme}: ${nodes.slice(0, 3).map(({ html }) => html.slice(0, 150))} ${nodes[0].failureSummary}`));
      }
      return found;
    },
    async point(target) {
      const element = await settled(target);
      if (!element) return null;
      const { x, y, width, height } = element.getBoundingClientRect();
      const point = [x + width / 2, y + height / 2];
      return element.contains(document.elementFromPoint(...point)) ? point : null;
    },
    // The list of a <select> is drawn outside the page, where no mouse event reaches.
    async choose(target, text) {
      const select = await settled(target);
      const option = select && [...select.options].find((candidate) => candidate.text === text);
      if (!option) return null;
      select.value = option.value;
      return select.dispatchEvent(new Event('change', { bubbles: true }));
    },
  };
})();
