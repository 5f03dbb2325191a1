"""The factors of safety of the stages that ask, on meshes that follow the mechanism."""
