"""One implicit step of flow through a network of nodes and links. It knows no mesh and no stage."""
