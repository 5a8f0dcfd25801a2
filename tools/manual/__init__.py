"""The hooks with which MkDocs builds the manual. `mkdocs.yml` names them."""
