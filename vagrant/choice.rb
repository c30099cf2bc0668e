# Which box the machine starts from, whether QEMU emulates it, and which port leads to `view`.
#
# A machine keeps what it was made with. A new one takes the environment's choice, or the default.

require "digest"
require "fileutils"
require "json"

module Choice
  BUILT = File.join(__dir__, "libvirt.box")
  UBUNTU = "https://cloud-images.ubuntu.com/jammy/current/jammy-server-cloudimg-amd64-vagrant.box"
  RECORDS = File.expand_path(ENV["VAGRANT_DOTFILE_PATH"] || ".vagrant", __dir__)
  # Not in the machine's own folder, which Vagrant empties after it has added a box.
  EMULATED = File.join(RECORDS, "emulated")

  class Refusal < Vagrant::Errors::VagrantError
    attr_reader :error_message

    def initialize(message)
      @error_message = message
      super()
    end
  end

  module_function

  # Sets the box of `vm`. `default` is the URL or file for when nothing else decides.
  def apply(vm, default = nil)
    if made_from
      vm.box = made_from
    elsif source
      vm.box, vm.box_url = setting("BOX") || name_for(source), source
    elsif setting("BOX")
      vm.box = setting("BOX")
    elsif default
      vm.box, vm.box_url = name_for(default), default
    end
  end

  def emulated?
    return true unless File.exist?("/dev/kvm")

    machine_folder ? File.exist?(EMULATED) : setting("VM_ACCEL") == "tcg"
  end

  # The port on this computer. A bad setting is left for `confirm`, so that `halt` still works.
  def view_port(default)
    port = Integer(setting("VIEW_PORT") || default, exception: false)
    (1025..65_535).cover?(port) ? port : default
  end

  # Runs before `vagrant up`. Left alone, Vagrant would ask its registry for a box that it lacks.
  def confirm(machine)
    if setting("VIEW_PORT") && view_port(nil).nil?
      raise Refusal, "MPLS_TESTBED_VIEW_PORT is #{setting("VIEW_PORT")}; write a port from 1025 to 65535"
    end
    return if machine.id

    unless [nil, "kvm", "tcg"].include?(setting("VM_ACCEL"))
      raise Refusal, "MPLS_TESTBED_VM_ACCEL is #{setting("VM_ACCEL")}; write kvm or tcg"
    end
    problem = machine.box ? nil : obstacle(machine.config.vm.box, Array(machine.config.vm.box_url).first)
    raise Refusal, problem if problem

    emulated? ? FileUtils.touch(EMULATED) : FileUtils.rm_f(EMULATED)
  end

  # Why a box that Vagrant lacks cannot be added, or nil.
  def obstacle(name, url)
    if name.nil?
      "There is no default box for this provider; set MPLS_TESTBED_BOX_URL to a box's URL or file"
    elsif url.nil?
      "Vagrant has no box #{name} for this provider; set MPLS_TESTBED_BOX_URL to its URL or file"
    elsif url == UBUNTU && RbConfig::CONFIG["host_cpu"].match?(/arm|aarch64/)
      "Ubuntu's box needs an x86-64 processor; docs/vagrant.md has a way for this one"
    elsif remote?(url) || File.file?(url)
      nil
    elsif url == BUILT
      "There is no box for libvirt yet; build it with: sudo #{File.expand_path("../scripts/box", __dir__)}"
    else
      "MPLS_TESTBED_BOX_URL: there is no file #{url}; give a box's file or its full URL"
    end
  end

  def setting(name)
    value = ENV["MPLS_TESTBED_#{name}"]
    value unless value.to_s.empty?
  end

  # A path is made absolute, since Vagrant takes `a/b` for a name in its registry.
  def source
    value = setting("BOX_URL")
    value && (remote?(value) ? value : File.expand_path(value))
  end

  def remote?(url)
    url.match?(%r{\A\w{2,}://})
  end

  # Vagrant fetches a name only once, so another URL or a rebuilt file must get another name.
  def name_for(url)
    built_at = File.mtime(url).to_f if File.file?(url)
    "mpls-testbed-#{Digest::SHA256.hexdigest("#{url} #{built_at}")[0, 8]}"
  end

  # Where Vagrant keeps its records of the machine, or nil if there is no machine.
  def machine_folder
    id = Dir.glob("machines/default/*/id", base: RECORDS).first
    id && File.dirname(File.join(RECORDS, id))
  end

  # Vagrant records the box too, but lets a provider's default outrank its record.
  def made_from
    record = machine_folder && File.join(machine_folder, "box_meta")
    JSON.parse(File.read(record))["name"] if record && File.file?(record)
  end
end
