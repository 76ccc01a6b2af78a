// What a control plane serves but may not import.
import type { Dashboard } from '../controlplane/admin/server.ts';
import { ASSETS } from '../dashboard/assets.ts';
import { analyze, type Finding } from '../inspect/analyze.ts';
import { explain, parseQuestion } from '../inspect/explain.ts';

export const DASHBOARD: Dashboard = {
  assets: ASSETS,
  inspector(compiler) {
    // Every open page asks again and again.
    let findings: Finding[] | undefined;
    compiler.mesh.store.onChange(() => (findings = undefined));
    return {
      findings: () => (findings ??= analyze({ compiler })),
      explain: (question) => explain({ compiler }, parseQuestion(question)),
    };
  },
};
