const TIMEOUT_MS = 20_000;

export type Answer<T> =
  { readonly value: T; readonly error?: never } | { readonly value?: never; readonly error: string };

/** A question is sent in a POST. */
export async function ask<T>(path: string, question?: object): Promise<Answer<T>> {
  const post = question && {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(question),
  };
  try {
    const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(TIMEOUT_MS), ...post });
    return response.ok ? { value: (await response.json()) as T } : { error: (await response.text()).trim() };
  } catch {
    return { error: `${location.host} does not answer` };
  }
}
