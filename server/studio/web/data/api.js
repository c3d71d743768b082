// The one way to the server.
import { parse } from './json.js';

/** @typedef {Record<string, any>} Item */
/** @typedef {{data: any, meta?: any, isAdmin?: boolean, tag?: string | null}} Answer */
/** @typedef {Record<string, unknown>} Query */
/** @typedef {{message: string, extensions?: {code?: string, field?: string, row?: number}}} Problem */
/** @typedef {{query?: Query, body?: unknown, signal?: AbortSignal, ifMatch?: string | null}} Call */

export class ApiError extends Error {
  /**
   * @param {number} status 0 when there was no answer
   * @param {Problem[]} problems
   * @param {any} [meta] what the answer holds beside its errors
   */
  constructor(status, problems, meta) {
    super(problems.map((problem) => problem.message).join(' '));
    this.status = status;
    this.problems = problems;
    this.meta = meta;
  }
}

export const connection = {
  /** The id of the user whom an admin is viewing the Studio as. */
  onBehalfOf: sessionStorage.getItem('view-as'),
  /** @type {string | null} The path of the active scope: '' for none, and null where there are no scopes. */
  scope: null,
  /**
   * Called when the sign-in has ended. If it resolves true, the request is sent again.
   * @type {() => Promise<boolean>}
   */
  signInAgain: async () => false,
};

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {unknown} error */
export const isAbort = (error) => error instanceof DOMException && error.name === 'AbortError';

/**
 * A template tag that keeps each value inside its own path segment.
 * @param {TemplateStringsArray} parts
 * @param {...string} values
 */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/**
 * @param {string} route
 * @param {Query} query
 */
export function address(route, query = {}) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value == null || value === '') continue;
    search.set(name, typeof value === 'object' && !Array.isArray(value) ? JSON.stringify(value) : String(value));
  }
  return `/api${route}${search.size ? `?${search}` : ''}`;
}

/**
 * @param {string} route
 * @returns {Record<string, string>}
 */
function identity(route) {
  if (route.startsWith('/auth/')) return {};
  // Images and the change feed can send no header, so the cookie follows the tab that is at work.
  document.cookie = `daas_resource_uri=${encodeURIComponent(connection.scope ?? '')}; path=/api; samesite=strict${connection.scope ? '' : '; max-age=0'}`;
  return {
    ...(connection.onBehalfOf && { 'X-On-Behalf-Of': connection.onBehalfOf }),
    ...(connection.scope !== null && { 'X-Resource-Uri': connection.scope }),
  };
}

const unreachable = () => new ApiError(0, [{ message: 'The server cannot be reached. Check your connection and try again.' }]);

/**
 * @param {number} status
 * @param {string} body
 */
function refusal(status, body) {
  try {
    const { errors, meta } = parse(body);
    return new ApiError(status, errors, meta);
  } catch {
    return new ApiError(status, [{ message: `The server answered with status ${status}.` }]);
  }
}

/**
 * @param {string} method
 * @param {string} route
 * @param {Call} call
 * @returns {Promise<Response>}
 */
async function respond(method, route, call) {
  const headers = identity(route);
  if (call.body !== undefined) headers['Content-Type'] = 'application/json';
  if (call.ifMatch) headers['If-Match'] = call.ifMatch;
  const init = { method, headers, body: JSON.stringify(call.body), signal: call.signal };
  const response = await fetch(address(route, call.query), init).catch((error) => {
    throw isAbort(error) ? error : unreachable();
  });
  if (response.ok) return response;
  const error = refusal(response.status, await response.text());
  if (error.status === 401 && !route.startsWith('/auth/') && (await connection.signInAgain())) {
    return respond(method, route, call);
  }
  throw error;
}

/**
 * @param {string} method
 * @param {string} route
 * @param {Call} call
 * @returns {Promise<Answer>}
 */
export async function request(method, route, call = {}) {
  const response = await respond(method, route, call);
  const body = await response.text();
  return { ...(body ? parse(body) : { data: null }), tag: response.headers.get('ETag') };
}

/**
 * @param {string} route
 * @param {Query} [query]
 */
export const get = async (route, query) => (await request('GET', route, { query })).data;

/**
 * @param {'POST' | 'PATCH' | 'DELETE'} method
 * @param {string} route
 * @param {unknown} [body]
 */
export const send = async (method, route, body) => (await request(method, route, { body })).data;

/**
 * Posts a form. Only XMLHttpRequest tells how much of a body has gone.
 * @param {string} route
 * @param {FormData} form
 * @param {{query?: Query, signal?: AbortSignal, onProgress: (fraction: number) => void}} options
 * @returns {Promise<Answer>}
 */
export async function upload(route, form, options) {
  const xhr = new XMLHttpRequest();
  xhr.open('POST', address(route, options.query));
  for (const [name, value] of Object.entries(identity(route))) xhr.setRequestHeader(name, value);
  xhr.upload.onprogress = (event) => options.onProgress(event.loaded / event.total);
  options.signal?.addEventListener('abort', () => xhr.abort());
  await new Promise((resolve) => {
    xhr.onloadend = resolve;
    xhr.send(form);
  });
  options.signal?.throwIfAborted();
  if (xhr.status === 0) throw unreachable();
  if (xhr.status === 401 && (await connection.signInAgain())) return upload(route, form, options);
  if (xhr.status >= 300) throw refusal(xhr.status, xhr.responseText);
  return parse(xhr.responseText);
}

/**
 * @param {string} route
 * @param {Call & {onProgress: (bytes: number) => void}} options
 * @returns {Promise<Blob>}
 */
export async function download(route, options) {
  const response = await respond('GET', route, options);
  let bytes = 0;
  const counter = new TransformStream({
    transform(chunk, next) {
      options.onProgress((bytes += chunk.length));
      next.enqueue(chunk);
    },
  });
  return new Response(response.body?.pipeThrough(counter)).blob().catch(() => {
    options.signal?.throwIfAborted();
    throw new Error('The download broke off before its end, so nothing was saved.');
  });
}
