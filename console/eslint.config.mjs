// The packages are those that .ci/lint-scripts installs.
import { createRequire } from "node:module";

const require = createRequire(new URL("../target/lint/", import.meta.url));
const PARSES_MARKUP = "/^((inner|outer)HTML|insertAdjacentHTML|setHTMLUnsafe|createContextualFragment)$/";

export default [
  require("@eslint/js").configs.recommended,
  {
    languageOptions: { globals: require("globals").browser },
    rules: {
      "no-restricted-syntax": ["error", { selector: `Identifier[name=${PARSES_MARKUP}]`, message: "Build nodes with h()." }],
    },
  },
];
