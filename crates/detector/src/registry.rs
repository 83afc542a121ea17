//! Plugins, and finding one by name.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, Mutex, PoisonError};

use crate::guard::Guarded;
use crate::tolerant::Tolerant;
use meterwatch_words::did_you_mean;

use crate::{Detector, DetectorError, Parameter, Parameters, Setup};

type Build = fn(&Setup, &Parameters) -> Result<Box<dyn Detector>, DetectorError>;

/// A kind of detector. Hand it to [`register!`](crate::register).
#[derive(Debug, Clone, Copy)]
pub struct Plugin {
    name: &'static str,
    description: &'static str,
    parameters: &'static [Parameter],
    build: Build,
    needs_truth: bool,
    tolerant: bool,
}

inventory::collect!(Plugin);

/// Adds a [`Plugin`] to the registry of any program that links this crate.
///
/// A program links a crate only if it names it, so write `use the_plugin_crate as _;` there.
#[macro_export]
macro_rules! register {
    ($plugin:expr) => {
        $crate::__inventory::submit! { $plugin }
    };
}

impl Plugin {
    /// A plugin with no parameters.
    pub const fn new(name: &'static str, description: &'static str, build: Build) -> Self {
        Self {
            name,
            description,
            parameters: &[],
            build,
            needs_truth: false,
            tolerant: false,
        }
    }

    /// Declares its parameters.
    pub const fn with_parameters(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    /// Declares that it must be told the true attack.
    pub const fn needing_truth(self) -> Self {
        Self {
            needs_truth: true,
            ..self
        }
    }

    /// Declares that it keeps its false-alarm period under [`Setup::tolerance`]. Others refuse a tolerance.
    pub const fn honouring_tolerance(self) -> Self {
        Self {
            tolerant: true,
            ..self
        }
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line about it.
    pub fn description(&self) -> &'static str {
        self.description
    }

    /// Its parameters.
    pub fn parameters(&self) -> &'static [Parameter] {
        self.parameters
    }

    /// Whether it must be told the true attack.
    pub fn needs_truth(&self) -> bool {
        self.needs_truth
    }

    /// Whether it honours a tolerance.
    pub fn honours_tolerance(&self) -> bool {
        self.tolerant
    }
}

/// Every registered plugin, by name. Two with one name are an error.
pub fn plugins() -> Result<Vec<&'static Plugin>, DetectorError> {
    let mut all: Vec<_> = inventory::iter::<Plugin>().collect();
    all.sort_by_key(|plugin| (plugin.name.to_lowercase(), plugin.description));
    match all
        .windows(2)
        .find(|pair| pair[0].name.eq_ignore_ascii_case(pair[1].name))
    {
        Some(pair) => Err(DetectorError::Registry(format!(
            "two plugins are named '{}': \"{}\" and \"{}\"; rename one",
            pair[0].name, pair[0].description, pair[1].description
        ))),
        None => Ok(all),
    }
}

/// The bounds keep a `Recipe` usable across threads and `catch_unwind`.
type BuildOwn =
    dyn Fn(&Setup) -> Result<Box<dyn Detector>, DetectorError> + Send + Sync + RefUnwindSafe;

/// What builds a detector in its plugin's place.
#[derive(Clone)]
struct Maker(Arc<BuildOwn>);

impl fmt::Debug for Maker {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Maker")
    }
}

/// A plugin that only bears a name. Plugins last for ever, so each such one is made once.
fn namesake(name: &str, description: &str) -> &'static Plugin {
    static MADE: Mutex<Vec<&'static Plugin>> = Mutex::new(Vec::new());
    let mut made = MADE.lock().unwrap_or_else(PoisonError::into_inner);
    let is_same = |plugin: &&Plugin| plugin.name == name && plugin.description == description;
    if let Some(plugin) = made.iter().copied().find(is_same) {
        return plugin;
    }
    let refuse: Build = |_, _| {
        let cause = "only its own recipe can build this detector";
        Err(DetectorError::Registry(cause.into()))
    };
    let name = String::from(name).leak();
    let description = String::from(description).leak();
    let plugin = Box::leak(Box::new(Plugin::new(name, description, refuse)));
    made.push(plugin);
    plugin
}

/// A plugin with checked parameters, from which any number of detectors can be built.
#[derive(Debug, Clone)]
pub struct Recipe {
    plugin: &'static Plugin,
    parameters: Parameters,
    lends_tolerance: bool,
    maker: Option<Maker>,
}

impl Recipe {
    /// The registered plugin of this name, with its default parameters.
    pub fn new(name: &str) -> Result<Self, DetectorError> {
        let all = plugins()?;
        if all.is_empty() {
            return Err(DetectorError::Registry(format!(
                "there is no detector '{name}', since this program links none: depend on the \
                 detector's crate, and write `use that_crate as _;`"
            )));
        }
        let Some(&plugin) = all
            .iter()
            .find(|plugin| plugin.name.eq_ignore_ascii_case(name))
        else {
            let names: Vec<_> = all.iter().map(|plugin| plugin.name).collect();
            let hint = did_you_mean(name, names.iter().copied());
            return Err(DetectorError::Registry(format!(
                "unknown detector '{name}'{hint} (known: {})",
                names.join(", ")
            )));
        };
        Self::of(plugin)
    }

    /// This plugin, registered or not, with its default parameters.
    pub fn of(plugin: &'static Plugin) -> Result<Self, DetectorError> {
        let mut parameters = Parameters::default();
        for parameter in plugin.parameters {
            parameter
                .default()
                .map_or(Ok(()), |text| parameters.set(parameter, text))?;
        }
        Ok(Self {
            plugin,
            parameters,
            lends_tolerance: false,
            maker: None,
        })
    }

    /// For a detector that is known only at run time, such as one in another language. It is used as a
    /// plugin with no parameters is, so its threshold can be simulated.
    ///
    /// A checkpoint knows it by `name` alone, so put any parameters in that.
    pub fn from_fn(
        name: &str,
        description: &str,
        build: impl Fn(&Setup) -> Result<Box<dyn Detector>, DetectorError>
        + Send
        + Sync
        + RefUnwindSafe
        + 'static,
    ) -> Self {
        Self {
            plugin: namesake(name, description),
            parameters: Parameters::default(),
            lends_tolerance: false,
            maker: Some(Maker(Arc::new(build))),
        }
    }

    /// Sets one parameter from its text.
    pub fn with(mut self, name: &str, value: &str) -> Result<Self, DetectorError> {
        let Some(parameter) = self
            .plugin
            .parameters
            .iter()
            .find(|parameter| parameter.name() == name)
        else {
            let names: Vec<_> = self.plugin.parameters.iter().map(Parameter::name).collect();
            let (plugin, hint) = (self.plugin.name, did_you_mean(name, names.iter().copied()));
            let known = if names.is_empty() {
                "none".into()
            } else {
                names.join(", ")
            };
            return Err(DetectorError::Parameter(format!(
                "{plugin} has no parameter '{name}'{hint} (it has: {known})"
            )));
        };
        self.parameters.set(parameter, value)?;
        Ok(self)
    }

    /// Lets it take a tolerance, even if the plugin honours none. Each normalised residual then
    /// reaches the plugin less its running level, as far as that is within the tolerance.
    ///
    /// No false-alarm period is proved for that, so it suits a tolerance that was itself measured.
    #[must_use]
    pub fn lending_tolerance(self) -> Self {
        Self {
            lends_tolerance: true,
            ..self
        }
    }

    /// The plugin.
    pub fn plugin(&self) -> &'static Plugin {
        self.plugin
    }

    /// The parameters.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// A detector in its first state.
    ///
    /// # Errors
    ///
    /// If the meters have no redundancy, the plugin cannot honour the tolerance, or it refuses the model.
    pub fn build(&self, setup: &Setup) -> Result<Box<dyn Detector>, DetectorError> {
        setup.require_redundancy()?;
        let lacks_tolerance = setup.tolerance() > 0.0 && !self.plugin.tolerant;
        if lacks_tolerance && self.lends_tolerance {
            let plain = self.build(&setup.clone().with_tolerance(0.0)?)?;
            return Ok(Box::new(Tolerant::new(plain, setup)));
        }
        if lacks_tolerance {
            let mut able = plugins()?;
            able.retain(|plugin| plugin.tolerant);
            let able: Vec<_> = able.iter().map(|plugin| plugin.name).collect();
            return Err(DetectorError::Unsupported(format!(
                "{} cannot honour a tolerance; set it to 0, or choose a detector that can ({})",
                self.plugin.name,
                able.join(", ")
            )));
        }
        let detector = match &self.maker {
            Some(Maker(build)) => build(setup)?,
            None => (self.plugin.build)(setup, &self.parameters)?,
        };
        Ok(Box::new(Guarded {
            detector,
            meters: setup.model().meters(),
        }))
    }
}
