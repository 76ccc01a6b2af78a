// AdmissionReview to AdmissionReview (admission.k8s.io/v1). What is not a review throws an InputError.
import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { InputError } from '../base/errors.ts';
import { checkResource } from '../resources/check.ts';
import { formatProblem, isError, type Problem } from '../resources/problem.ts';
import { injectPod } from './inject.ts';
import { checked } from './pod.ts';
import type { InjectionSettings } from './settings.ts';

const API_VERSION = 'admission.k8s.io/v1';
const MAX_MESSAGES = 20;

const objectSchema = z.looseObject({ metadata: z.looseObject({}).nullish() });

const reviewSchema = z.object({
  apiVersion: z.literal(API_VERSION),
  request: z.object({
    uid: z.string(),
    kind: z.object({ kind: z.string() }),
    operation: z.string(),
    namespace: z.string().optional(),
    subResource: z.string().optional(),
    object: objectSchema.nullish(),
    oldObject: objectSchema.nullish(),
  }),
});

interface Verdict {
  allowed: boolean;
  status?: { code: number; message: string };
  warnings?: string[];
  patchType?: 'JSONPatch';
  /** In base64. */
  patch?: string;
}

export interface AdmissionReview {
  apiVersion: typeof API_VERSION;
  kind: 'AdmissionReview';
  response: Verdict & { uid: string };
}

const ALLOWED: Verdict = { allowed: true };
const denied = (message: string): Verdict => ({ allowed: false, status: { code: 400, message } });

function abridged(messages: string[]): string[] {
  const more = messages.length - MAX_MESSAGES;
  return more > 0 ? [...messages.slice(0, MAX_MESSAGES), `and ${more} more`] : messages;
}

function answer(
  review: unknown,
  decide: (request: z.infer<typeof reviewSchema>['request']) => Verdict,
): AdmissionReview {
  const { request } = checked(reviewSchema, review);
  const { warnings = [], ...verdict } = decide(request);
  // The API server drops a warning that has a control character.
  const shown = abridged(warnings).map((warning) => warning.replace(/\p{Cc}/gu, ' '));
  const response = { uid: request.uid, ...verdict, ...(shown.length > 0 && { warnings: shown }) };
  return { apiVersion: API_VERSION, kind: 'AdmissionReview', response };
}

const newHookKey = (): string => randomBytes(16).toString('hex');

/** A pod that cannot be injected is refused: it must not start outside the mesh. */
export function reviewInjection(review: unknown, settings: InjectionSettings): AdmissionReview {
  return answer(review, ({ kind, operation, subResource, namespace = '', object }) => {
    if (kind.kind !== 'Pod' || operation !== 'CREATE' || subResource) return ALLOWED;
    try {
      const { patch, warnings } = injectPod(object, namespace, { ...settings, newHookKey });
      if (patch.length === 0) return { ...ALLOWED, warnings };
      return {
        ...ALLOWED,
        warnings,
        patchType: 'JSONPatch',
        patch: Buffer.from(JSON.stringify(patch)).toString('base64'),
      };
    } catch (error) {
      if (error instanceof InputError) return denied(`cannot add the sidecar: ${error.message}`);
      throw error;
    }
  });
}

/** As `weft validate` finds them, except that the API server knows best which fields its own kinds have. */
function problemsOf(object: unknown): Problem[] {
  const { problems } = checkResource(object);
  if (!problems.some(isError)) return problems;
  const errors = new Set(problems.filter(isError).map(({ field }) => field));
  // Checking it as stored drops unknown fields, but also turns a bad annotation into a warning.
  return checkResource(object, { stored: true }).problems.map((problem) =>
    errors.has(problem.field) ? { ...problem, severity: 'error' } : problem,
  );
}

const describe = ({ severity, resource, field, message }: Problem): string =>
  formatProblem({ severity, resource, field, message }).slice(`${severity}: `.length);

/** All that a check can object to. */
function contentOf({ metadata, status, ...body }: z.infer<typeof objectSchema>): unknown {
  return [body, metadata?.labels, metadata?.annotations];
}

export type IngressCheck = (object: unknown) => Problem[];

export function reviewResource(review: unknown, checkIngress: IngressCheck = problemsOf): AdmissionReview {
  return answer(review, ({ kind, object, oldObject, namespace, subResource }) => {
    // Refusing to remove the finalizers of a bad resource would keep it for ever.
    if (!object || subResource || object.metadata?.deletionTimestamp) return ALLOWED;
    // Nor may one that is stored already hold up the garbage collector, a finalizer or a storage migration.
    if (oldObject && isDeepStrictEqual(contentOf(object), contentOf(oldObject))) return ALLOWED;
    const check = kind.kind === 'Ingress' ? checkIngress : problemsOf;
    const problems = check({ ...object, metadata: { ...(namespace && { namespace }), ...object.metadata } });
    const errors = problems.filter(isError).map(describe);
    const warnings = problems.filter((problem) => !isError(problem)).map(describe);
    return { ...(errors.length > 0 ? denied(abridged(errors).join('; ')) : ALLOWED), warnings };
  });
}
