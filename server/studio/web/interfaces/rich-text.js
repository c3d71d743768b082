import { labelOf } from '../data/naming.js';
import { text } from '../data/json.js';
import { insertAtCaret, isSafeLink, sanitize, serialize } from '../data/sanitize.js';
import { collectionNamed, formField, offers, schema } from '../data/schema.js';
import { assetLink } from '../items/files.js';
import { formDialog } from '../items/form-dialog.js';
import { pickItems } from '../items/picker.js';
import { iconButton } from '../ui/controls.js';
import { h } from '../ui/dom.js';

/** @import { IconName } from '../ui/icon.js' */

// execCommand is deprecated but has no successor: nothing else edits with the browser's undo history.
/** @type {[IconName, string, string, string?][]} */
const commands = [
  ['bold', 'Bold', 'bold'],
  ['italic', 'Italic', 'italic'],
  ['underline', 'Underline', 'underline'],
  ['heading', 'Heading', 'formatBlock', 'h2'],
  ['quote', 'Quotation', 'formatBlock', 'blockquote'],
  ['code', 'Code', 'formatBlock', 'pre'],
  ['bullets', 'Bulleted list', 'insertUnorderedList'],
  ['numbered', 'Numbered list', 'insertOrderedList'],
  ['clear', 'Clear formatting', 'removeFormat'],
];

/**
 * @param {string} command
 * @param {string} [block]
 */
const isOn = (command, block) => (block ? document.queryCommandValue(command) === block : document.queryCommandState(command));

/** @type {import('./interface.js').Interface} */
export function richText({ value, disabled, id, onChange }) {
  const { nodes, lossy } = sanitize(text(value));
  const area = h('div', {
    id, class: 'prose', role: 'textbox', contenteditable: String(!disabled),
    'aria-multiline': true, 'aria-readonly': disabled, 'aria-labelledby': `${id}-label`,
  }, nodes);
  if (disabled) return h('div', 'box rich-text disabled', area);

  const read = () => (area.textContent?.trim() || area.querySelector('img, hr, table') ? serialize(area) : null);
  const initial = read();
  area.addEventListener('input', () => onChange(read() === initial ? undefined : read()));
  area.addEventListener('focus', () => document.execCommand('defaultParagraphSeparator', false, 'p'));
  area.addEventListener('beforeinput', () => {
    if (!area.firstChild) document.execCommand('formatBlock', false, 'p');
  });
  area.addEventListener('paste', (event) => insertTransfer(event, event.clipboardData));
  area.addEventListener('drop', (event) => {
    area.focus();
    insertTransfer(event, event.dataTransfer);
  });
  return h('div', 'box rich-text', toolbar(area), area,
    lossy && h('p', 'rich-text-note', 'The stored text has markup that is not shown here. Editing this field removes it.'));
}

/**
 * @param {Event} event
 * @param {DataTransfer | null} transfer
 */
function insertTransfer(event, transfer) {
  event.preventDefault();
  const html = transfer?.getData('text/html');
  if (html) insertAtCaret(html);
  else document.execCommand('insertText', false, transfer?.getData('text/plain'));
}

/**
 * Chromium sends the caret to the start of a paragraph that it turns into a list.
 * @param {HTMLElement} area
 * @param {() => unknown} edit
 */
function keepingCaret(area, edit) {
  const selection = getSelection();
  function position() {
    const before = new Range();
    before.setStart(area, 0);
    before.setEnd(selection?.focusNode ?? area, selection?.focusOffset ?? 0);
    return before.toString().length;
  }
  const wanted = position();
  edit();
  for (let steps = wanted - position(); selection?.isCollapsed && steps > 0 && position() < wanted; steps--) {
    selection.modify('move', 'forward', 'character');
  }
}

/** @param {HTMLElement} area */
function toolbar(area) {
  const buttons = commands.map(([name, label, command, block]) => iconButton(name, label, () => {
    area.focus();
    keepingCaret(area, () => document.execCommand(command, false, block && (isOn(command, block) ? 'p' : block)));
    showState();
  }));
  function showState() {
    commands.forEach(([, , command, block], i) => (buttons[i].ariaPressed = String(isOn(command, block))));
  }
  for (const event of ['keyup', 'mouseup']) area.addEventListener(event, showState);

  /**
   * Runs a dialog, then returns to the selection that it took away.
   * @template T
   * @param {() => Promise<T>} ask
   */
  async function keepingSelection(ask) {
    area.focus();
    const range = getSelection()?.getRangeAt(0).cloneRange();
    const answer = await ask();
    area.focus();
    if (range) getSelection()?.setBaseAndExtent(range.startContainer, range.startOffset, range.endContainer, range.endOffset);
    return answer;
  }
  async function addLink() {
    const address = await keepingSelection(askForLink);
    if (address === undefined) return;
    document.execCommand(address ? 'createLink' : 'unlink', false, address);
    getSelection()?.collapseToEnd();
  }
  async function addImage() {
    const files = collectionNamed('daas_files');
    const [image] = await keepingSelection(() => pickItems(files, { filter: { type: { _starts_with: 'image/' } } }));
    if (image) insertAtCaret(serialize(h('div', null, h('img', { src: assetLink(image.id), alt: labelOf(files, image) }))));
  }

  const all = [...buttons, iconButton('link', 'Link', addLink)];
  if (offers('read', schema.collections.get('daas_files'))) all.push(iconButton('image', 'Image', addImage));
  // The toolbar is one tab stop, and arrow keys move within it.
  for (const control of all.slice(1)) control.tabIndex = -1;
  return h('div', {
    class: 'rich-text-tools', role: 'toolbar', 'aria-label': 'Formatting',
    onmousedown: (event) => event.preventDefault(),
    onkeydown(event) {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
      if (step) all.at((all.findIndex((control) => control === event.target) + step) % all.length)?.focus();
    },
  }, all);
}

function askForLink() {
  return formDialog({
    title: 'Link', verb: 'Apply', size: 'small',
    fields: [formField('address', 'string', { note: 'Leave it empty to remove the link.', options: { placeholder: 'https://' } })],
    async submit({ address }) {
      if (address && !isSafeLink(address)) throw new Error('A link must start with https:, http:, mailto: or tel:.');
      return text(address).replace(/^(?=[\w-]+(\.[\w-]+)+(\/|$))/, 'https://');
    },
  });
}
