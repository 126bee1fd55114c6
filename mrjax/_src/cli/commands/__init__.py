"""The commands: each public function of a module here is one."""
