import { connection, get } from '../data/api.js';
import { formField } from '../data/schema.js';
import { session, signIn } from '../data/session.js';
import { formDialog } from '../items/form-dialog.js';
import { createForm } from '../items/form.js';
import { linkButton } from '../ui/controls.js';
import { fill, h } from '../ui/dom.js';
import { notice } from '../ui/page.js';
import { brand } from '../ui/shell.js';

const credentials = () => [
  formField('email', 'string', { required: true, options: { autocomplete: 'username' } }),
  formField('password', 'hash', { required: true, options: { autocomplete: 'current-password' } }),
];

// Tells the Studio's other tabs who has signed in.
const signIns = new BroadcastChannel('sign-in');

export function announceSignIn() {
  if (!connection.onBehalfOf) signIns.postMessage(session.user.id);
}

/**
 * A link to the outside provider, if the server has one.
 * @param {string} page where to come back to
 * @param {string} [target]
 */
function providerLink(page, target) {
  const element = h('div', { class: 'provider', hidden: true });
  get('/auth/outside').then((provider) => {
    element.hidden = !provider;
    fill(element, provider && [
      linkButton(`Sign in with ${provider.name}`, `/api/auth/outside/login?${new URLSearchParams({ redirect: page })}`, { icon: 'key', target }),
      h('p', 'muted', 'or with a password'),
    ]);
  }, () => {});
  return element;
}

/** Why the sign-in at the provider failed, if it just has. */
function takeRefusal() {
  const [, refusal] = /(?:^|; )daas_sign_in_error=([^;]+)/.exec(document.cookie) ?? [];
  document.cookie = 'daas_sign_in_error=; path=/studio/; max-age=0';
  return refusal && decodeURIComponent(refusal);
}

/**
 * It stands in for whatever page the address names, so a shared link opens once its reader has signed in.
 * @param {() => Promise<void>} onSignedIn
 * @param {string} [reason] why the user is seeing it
 */
export function signInPage(onSignedIn, reason) {
  const form = createForm({
    fields: credentials(), verb: 'Sign in', guarded: false,
    async submit({ email, password }) {
      await signIn(email.trim(), password);
      await onSignedIn();
    },
  });
  const refusal = takeRefusal();
  document.title = 'Sign in · Data Studio';
  queueMicrotask(() => form.element.querySelector('input')?.focus());
  return h('main', 'sign-in', brand(),
    h('div', 'card stack', h('h1', null, 'Sign in'), refusal ? notice('bad', refusal) : reason && notice('warn', reason),
      providerLink(location.pathname + location.search), form.element, form.submitButton));
}

/** @type {Promise<boolean> | undefined} */
let asking;

/** Asks over the page, so that unsaved work outlives the end of a sign-in. */
export function signInAgain() {
  const values = { email: connection.onBehalfOf ? null : session.user.email };
  let elsewhere = false;
  asking ??= formDialog({
    title: 'Sign in again', verb: 'Sign in', size: 'small', guarded: false, fields: credentials(), values,
    layout(form) {
      signIns.onmessage = ({ data: user }) => {
        elsewhere = user === session.user.id || Boolean(connection.onBehalfOf);
        if (elsewhere) form.closest('dialog')?.close();
      };
      return [h('p', 'muted', 'Your sign-in has ended. What you were working on is still here.'), providerLink('/studio/account', '_blank'), form];
    },
    async submit({ email = values.email, password }) {
      await signIn(email.trim(), password);
      const someoneElse = email !== values.email && !connection.onBehalfOf;
      if (someoneElse) location.reload();
      return !someoneElse;
    },
  }).then((here) => here || elsewhere).finally(() => (asking = undefined));
  return asking;
}
