import { itemNoun } from '../data/naming.js';
import { openDialog } from '../ui/dialog.js';
import { createForm } from './form.js';
import { newItemForm } from './item-form.js';

/** @import { Item } from '../data/api.js' */
/** @import { Collection } from '../data/schema.js' */
/** @import { Child } from '../ui/dom.js' */
/** @import { FormOptions } from './form.js' */

/**
 * Shows a form until it is submitted without error or dismissed.
 * @template T
 * @param {Omit<FormOptions, 'submit'> & {title: string, size?: 'small' | 'medium' | 'large', danger?: boolean,
 *   layout?: (form: HTMLElement) => Child, submit: (changes: Item) => Promise<T>}} options
 * @returns {Promise<T | undefined>} what `submit` gave
 */
export async function formDialog({ title, size, danger, layout = (form) => form, submit, ...options }) {
  const form = createForm({ ...options, submit: async (changes) => dialog.close(await submit(changes)) });
  if (danger) form.submitButton.classList.replace('primary', 'danger');
  /** @type {ReturnType<typeof openDialog<T>>} */
  const dialog = openDialog({ title, size, body: layout(form.element), actions: form.submitButton, isDirty: form.isDirty });
  return dialog.closed;
}

/**
 * Asks for a new item.
 * @param {Collection} collection
 * @param {(item: Item) => Promise<Item | null>} submit
 * @param {string[]} without fields that are filled in elsewhere
 */
export function itemDialog(collection, submit, without = []) {
  const { fields, values, complete } = newItemForm(collection, without);
  return formDialog({ title: `New ${itemNoun(collection).replace(/^\p{Lu}(?=\p{Ll})/u, (initial) => initial.toLowerCase())}`, verb: 'Create', fields, values, submit: (changes) => submit(complete(changes)) });
}
