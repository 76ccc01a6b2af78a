// What a control plane serves but may not import.
import { isDeepStrictEqual } from 'node:util';
import type { Dashboard } from '../controlplane/admin/server.ts';
import { ASSETS } from '../dashboard/assets.ts';
import { analyze, type Finding } from '../inspect/analyze.ts';
import { explain, parseQuestion } from '../inspect/explain.ts';
import type { Refusal } from '../resources/problem.ts';

export const DASHBOARD: Dashboard = {
  assets: ASSETS,
  inspector(compiler, refusals = () => []) {
    // Every open page asks again and again.
    let findings: Finding[] | undefined;
    let refused: Refusal[] = [];
    compiler.mesh.store.onChange(() => (findings = undefined));
    return {
      findings() {
        // A refused resource may come and go without a change to the store.
        const latest = refusals();
        if (!isDeepStrictEqual(latest, refused)) [refused, findings] = [latest, undefined];
        return (findings ??= analyze({ compiler, refused }));
      },
      explain: (question) => explain({ compiler }, parseQuestion(question)),
    };
  },
};
