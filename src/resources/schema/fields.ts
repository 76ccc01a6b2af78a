// The building blocks of every kind. No schema changes a value, so what is parsed has the shape that was written.
import { z } from 'zod';
import { isPort } from '../../base/address.ts';
import { parseDuration } from '../../base/duration.ts';
import { labelKey, labelValue, type TextCheck } from './names.ts';
import { ruled } from './notes.ts';
import { quote } from './rules.ts';

type Optional<S extends z.ZodRawShape> = { -readonly [K in keyof S]: z.ZodOptional<S[K]> };

/** An object whose fields are all optional. Add the required ones with `.extend`. */
export function fields<S extends z.ZodRawShape>(shape: S): z.ZodObject<Optional<S>> {
  return z.object(shape).partial();
}

export const string = z.string();
export const strings = z.array(string);
export const filled = z.string().min(1);
export const flag = z.boolean();
export const count = z.int32().min(0);
export const uint32 = z.uint32();
export const percent = z.number().min(0).max(100);
export const wholePercent = z.int32().min(0).max(100);
export const stringMap = z.record(string, string);
/** Content that Weft neither reads nor checks. */
export const anything = z.unknown();

export function text(check: TextCheck, base = string): z.ZodString {
  return ruled(base, (value, report) => {
    const problem = check(value);
    if (problem) report.error(problem);
  });
}

/** As `text`, but the empty string stands for an unset field. */
export const textOrEmpty = (check: TextCheck, base = string): z.ZodString =>
  text((value) => (value === '' ? undefined : check(value)), base);

export function mapOf<V extends z.ZodType>(checkKey: TextCheck, value: V): z.ZodRecord<z.ZodString, V> {
  return z.record(text(checkKey), value);
}

export const labels = mapOf(labelKey, text(labelValue));

export function atMostEntries<S extends z.ZodType<object>>(limit: number, schema: S): S {
  return ruled(schema, (map, report) => {
    if (Object.keys(map).length > limit) report.error(`must have at most ${limit} entries`);
  });
}

export const portProblem = (port: number): string | undefined =>
  isPort(port) ? undefined : `port must be between 1-65535, not ${port}`;

const portFrom = (least: number): z.ZodNumber =>
  ruled(z.int32(), (value, report) => {
    const problem = value === least ? undefined : portProblem(value);
    if (problem) report.error(problem);
  });

export const port = portFrom(1);
/** 0 stands for an unset field. */
export const portOrZero = portFrom(0);

/** Text as Go writes a duration, such as `1.5s`. `milliseconds` reads it. */
export type Duration = string;

export function milliseconds(duration: Duration): number;
export function milliseconds(duration: Duration | undefined): number | undefined;
export function milliseconds(duration: Duration | undefined): number | undefined {
  return duration === undefined ? undefined : Math.round(parseDuration(duration) ?? 0);
}

function durationProblem(value: string, leastMs: number): string | undefined {
  const ms = parseDuration(value);
  if (ms === undefined) return `${quote(value)} is not a valid duration, such as 500ms, 1.5s or 2h`;
  if (ms < leastMs) return `must be a duration of at least ${leastMs}ms`;
  return Math.abs(ms - Math.round(ms)) > 1e-7 + ms * 1e-15 ? 'must be a whole number of milliseconds' : undefined;
}

export const duration = text((value) => durationProblem(value, 1));
export const durationOrZero = text((value) => durationProblem(value, 0));
