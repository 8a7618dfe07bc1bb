import js from "@eslint/js";
import stylistic from "@stylistic/eslint-plugin";
import { defineConfig } from "eslint/config";
import globals from "globals";

export default defineConfig({
  files: ["docs/_static/*.js"],
  extends: [js.configs.recommended],
  plugins: { "@stylistic": stylistic },
  // Classic scripts, because a browser loads no module from a site opened on the disk.
  languageOptions: { ecmaVersion: 2019, sourceType: "script", globals: globals.browser },
  rules: {
    "@stylistic/max-len": ["error", 100],
    "@stylistic/semi": "error",
    eqeqeq: "error",
    "no-var": "error",
    "prefer-const": "error",
    strict: ["error", "global"],
  },
});
